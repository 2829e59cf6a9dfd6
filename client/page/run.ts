/** One test, from the method's terms to the page's. */
import type { Info } from '../../wire/page-api.ts';
import { HttpTransport } from '../http/transport.ts';
import type { Web } from '../http/web.ts';
import { failedFor } from '../measure/errors.ts';
import type { DirectionResult, Measurement, PartialMeasurement } from '../measure/estimate.ts';
import { runTest, type RunOptions } from '../measure/run.ts';
import type { Direction } from '../measure/transport.ts';
import { createDevice } from './device.ts';
import { problemDuring } from './failure.ts';
import type { Result, Step, Throughput } from './result.ts';
import { measureTimerStepMs, roundedTo } from './timer.ts';
import { asSentence } from './wording.ts';

/** As long as a server waits by default, so that any outage that a test can survive is measured. */
const TIMEOUT_MS = 15_000;

export interface PageRun extends Pick<RunOptions, 'durationMs' | 'onProgress'> {
  signal: AbortSignal;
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

function describeError(error: unknown, direction: Direction | undefined): NonNullable<Result['error']> {
  const problem = failedFor(error, 'stopped') ? {} : problemDuring(direction ? 'transfer' : 'greeting', error);
  if (failedFor(error)) return { code: error.reason, message: asSentence(error.message), direction, ...problem };
  return { code: 'unreachable', message: `The test failed: ${String(error)}`, direction, ...problem };
}

/** An upload that was stopped goes on leaving the device for a while, and would slow the next test's idle pings. */
let lastTest: Promise<unknown> = Promise.resolve();

/** A stop ends it at once. */
export async function runPageTest(run: PageRun): Promise<Result> {
  const [transport, stepMs, { signal }] = [new HttpTransport(run.web, run.token), measureTimerStepMs(), run];
  let info: Info | undefined;
  let direction: Direction | undefined;
  let soFar: Result = { warnings: [] };
  const options: RunOptions = {
    ...run,
    timeoutMs: TIMEOUT_MS,
    async greet(own) {
      run.onInfo((info = await transport.greet(own)));
    },
    openLossMeter: async (own) => (info?.tcpLoss ? transport.openLossChannel(own) : undefined),
    onStep(step, found) {
      signal.throwIfAborted();
      if (step !== 'loss') direction = step;
      run.onStep(step, (soFar = roundedTo(stepMs, resultOf(found))));
    },
  };
  run.onStep('latency', soFar);
  const test = lastTest.then(() => runTest(transport, createDevice(), options));
  lastTest = test.catch(() => {});
  const stop = new Promise<never>((_, reject) =>
    signal.addEventListener('abort', () => reject(signal.reason as Error)),
  );
  try {
    const measurement = await Promise.race([test, stop]);
    return { client: info?.client, ...roundedTo(stepMs, resultOf(measurement)) };
  } catch (error) {
    const { unfinished, loss } = (failedFor(error) && error.partial) || {};
    return { client: info?.client, ...soFar, loss, unfinished, error: describeError(error, direction) };
  }
}
