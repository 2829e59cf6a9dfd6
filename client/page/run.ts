/** One test, from the method's terms to the page's. */
import type { Info } from '../../wire/page-api.ts';
import { HttpTransport } from '../http/transport.ts';
import type { Web } from '../http/web.ts';
import { failedFor } from '../measure/errors.ts';
import type { DirectionResult, Measurement, PartialMeasurement } from '../measure/estimate.ts';
import { runTest, type RunOptions } from '../measure/run.ts';
import type { Direction } from '../measure/transport.ts';
import { createDevice } from './device.ts';
import type { Result, Step, Throughput } from './result.ts';
import { asSentence } from './wording.ts';

/** As long as a server waits by default, so that any outage that a test can survive is measured. */
const TIMEOUT_MS = 15_000;

export interface PageRun extends Pick<RunOptions, 'durationMs' | 'signal' | 'onProgress'> {
  web: Web;
  token: string | undefined;
  onInfo(info: Info): void;
  onStep(step: Step, soFar: Result): void;
}

const throughputOf = ({ loadedLatencyMs, ...rest }: DirectionResult): Throughput => ({
  ...rest,
  loadedMs: loadedLatencyMs,
});

function resultOf(found: Measurement | PartialMeasurement): Result {
  const { latency, download, loss, warnings } = found;
  const whole = 'upload' in found ? found : undefined;
  return {
    latency: latency && { idleMs: latency.idleMs, jitterMs: latency.jitterMs, grade: whole?.latency.grade },
    download: download && throughputOf(download),
    upload: whole && throughputOf(whole.upload),
    loss,
    warnings: warnings.map(({ code }) => code),
  };
}

export function describeError(error: unknown): NonNullable<Result['error']> {
  if (failedFor(error)) return { code: error.reason, message: asSentence(error.message) };
  return { code: 'unreachable', message: `The test failed: ${String(error)}` };
}

export async function runPageTest(run: PageRun): Promise<Result> {
  const transport = new HttpTransport(run.web, run.token);
  let info: Info | undefined;
  let direction: Direction | undefined;
  let soFar: Result = { warnings: [] };
  run.onStep('latency', soFar);
  try {
    const measurement = await runTest(transport, createDevice(), {
      ...run,
      timeoutMs: TIMEOUT_MS,
      async greet(signal) {
        run.onInfo((info = await transport.greet(signal)));
      },
      openLossMeter: async (signal) => (info?.tcpLoss ? transport.openLossChannel(signal) : undefined),
      onStep(step, found) {
        if (step !== 'loss') direction = step;
        run.onStep(step, (soFar = resultOf(found)));
      },
    });
    return { client: info?.client, ...resultOf(measurement) };
  } catch (error) {
    const { unfinished, loss } = (failedFor(error) && error.partial) || {};
    return { client: info?.client, ...soFar, loss, unfinished, error: { ...describeError(error), direction } };
  }
}
