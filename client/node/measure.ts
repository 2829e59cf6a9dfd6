import { endpointOf } from '../../wire/directory.ts';
import type { Endpoint } from '../../runtime/address.ts';
import { loadKernel } from '../../runtime/kernel.ts';
import { HttpTransport } from '../http/transport.ts';
import type { Measurement } from '../measure/estimate.ts';
import { liveRateOf } from '../progress.ts';
import { runLatencyTest, runTest, type IdleMeasurement, type RunOptions } from '../measure/run.ts';
import type { LossMeter, Transport } from '../measure/transport.ts';
import { createDevice } from './device.ts';
import { findTarget, verify } from './mmg/target.ts';
import { MmgTransport } from './mmg/transport.ts';
import { checkOptions, RANGES, type MeasureOptions, type TestOptions, type UrlOptions } from './options.ts';
import type { Reflector } from './stamp/sender.ts';
import { withPathMtu } from './with-path-mtu.ts';

export interface Result extends Measurement {
  /** `address` is what `host` resolved to, or `host` again behind a proxy. `name` is there if a directory gave one. */
  server: Endpoint & { address: string; name?: string; url?: string };
  protocol: 'mmg' | 'http' | 'https';
  startedAt: string;
  /** The largest IP packet that passed both ways whole, in bytes. Only with the option `pathMtu`. */
  pathMtu?: number;
}

export type Reached = Pick<Result, 'server' | 'protocol'>;
export type LatencyResult = Reached & IdleMeasurement & Pick<Result, 'pathMtu'>;

type Probed = Pick<Measurement, 'loss' | 'warnings'>;

/** What is done with a server once it is reached. */
export type Method<Figures> = (transport: Transport, options: RunOptions) => Promise<Figures>;

/** A download of 1 KiB with its headers. */
const MMG_GREETING_BYTES = 1100;

const inMs = (seconds: number | undefined): number | undefined => seconds && seconds * 1000;

function runOptionsOf(options: TestOptions): RunOptions {
  const { durationSeconds, timeoutSeconds, streams, lossProbes, signal, onProgress, onTrace } = options;
  return {
    durationMs: inMs(durationSeconds),
    timeoutMs: inMs(timeoutSeconds),
    streams,
    lossProbes,
    signal,
    onLatency: (latencyMs) => onProgress?.({ phase: 'latency', latencyMs }),
    onProgress: (soFar) => onProgress?.({ phase: soFar.direction, ...liveRateOf(soFar) }),
    onTrace,
  };
}

/** `offered` is the port that the server named. Behind an HTTP proxy there is no `address`, and UDP would take another path. */
export function reflectorAt(
  address: string | undefined,
  offered: unknown,
  options: TestOptions,
): Reflector | undefined {
  const { source, stampPort: port = offered } = options;
  const isPort = Number.isInteger(port) && Number(port) >= RANGES.port.min && Number(port) <= RANGES.port.max;
  return address !== undefined && isPort ? { host: address, port: Number(port), source } : undefined;
}

async function openLossMeter(reflector: Reflector | undefined): Promise<LossMeter | undefined> {
  // A host that allows no UDP socket can still measure its rates.
  return reflector && (await import('./stamp/loss-meter.ts')).StampLossMeter.open(reflector).catch(() => undefined);
}

export async function wholeTest(transport: Transport, options: RunOptions): Promise<Omit<Result, keyof Reached>> {
  return { startedAt: new Date().toISOString(), ...(await runTest(transport, createDevice(), options)) };
}

export const latencyTest: Method<IdleMeasurement> = (transport, options) =>
  runLatencyTest(transport, createDevice(), options);

async function overMmg<Figures extends Probed>(
  options: MeasureOptions,
  method: Method<Figures>,
): Promise<Reached & Figures> {
  const target = await findTarget(options);
  const path = { reflector: reflectorAt(target.host, undefined, options), greetingBytes: MMG_GREETING_BYTES };
  const test = async (): Promise<Figures> => {
    path.reflector = reflectorAt(target.host, await verify(target), options);
    path.greetingBytes = 0;
    return method(new MmgTransport(target, await loadKernel()), {
      ...runOptionsOf(options),
      openLossMeter: () => openLossMeter(path.reflector),
    });
  };
  const figures = await withPathMtu(options, path, test);
  return { server: { host: options.host, port: target.port, address: target.host }, protocol: 'mmg', ...figures };
}

async function overHttp<Figures extends Probed>(
  options: UrlOptions,
  method: Method<Figures>,
): Promise<Reached & Figures> {
  checkOptions(options);
  const { withSite } = await import('./site.ts');
  return withSite(options.url, options, async ({ url, token, address, web }) => {
    const transport = new HttpTransport(web, options.token ?? token);
    const path = { reflector: reflectorAt(address, undefined, options), greetingBytes: Infinity };
    const test = (): Promise<Figures> =>
      method(transport, {
        ...runOptionsOf(options),
        async greet(signal) {
          await transport.greet(signal, ({ ports }) => (path.reflector = reflectorAt(address, ports.stamp, options)));
          path.greetingBytes = 0;
        },
        openLossMeter: () => openLossMeter(path.reflector),
      });
    const figures = await withPathMtu(options, path, test);
    const { host, port, tls } = endpointOf(url);
    return { server: { host, port, address: address ?? host, url }, protocol: tls ? 'https' : 'http', ...figures };
  });
}

export function reach<Figures extends Probed>(
  options: MeasureOptions | UrlOptions,
  method: Method<Figures>,
): Promise<Reached & Figures> {
  // An entry of `listServers`, spread into the options, has a `host` and may have a `url` too.
  const hasHost = 'host' in options && options.host !== undefined;
  return !hasHost && 'url' in options ? overHttp(options, method) : overMmg(options, method);
}

/**
 * Measures latency, download and upload against one server. It rejects with a `SpeedTestError` rather than give a
 * number that it cannot stand behind. docs/reference/command.md explains the figures.
 */
export function measure(options: MeasureOptions | UrlOptions): Promise<Result> {
  return reach(options, wholeTest);
}
