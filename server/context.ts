import type { ListedPorts } from '../wire/directory.ts';
import { openThrottling } from '../runtime/cgroup.ts';
import type { Kernel } from '../runtime/kernel.ts';
import type { Log } from '../runtime/log.ts';
import { TrustedProxies } from '../runtime/networks.ts';
import { allocateIoBuffer, Payload, SLICE_BYTES } from '../runtime/payload.ts';
import { AccessTokens } from './admission/access-tokens.ts';
import { Admission } from './admission/admission.ts';
import { AdmissionState, type AdmissionMemory } from './admission/state.ts';
import type { Peers } from './peers/peers.ts';
import type { ResultsService } from './results/results.ts';
import type { Settings } from './settings/table.ts';
import { Placement } from './transfer/placement.ts';
import { ConnectionTable } from './transfer/connection-table.ts';
import { Counters } from './transfer/counters.ts';
import { LoadMonitor } from './transfer/load.ts';
import { Meter } from './transfer/meter.ts';
import { TrafficSampler } from './transfer/sampler.ts';
import type { Branding } from '../pages/branding.ts';

/** What every thread of a server is given. It can be sent to one. */
export interface SharedSetup {
  /** With `max_sockets` as it is in force. */
  settings: Settings;
  threads: number;
  branding: Branding;
  /** The ports that clients use. It fills as the listeners start. */
  publicPorts: ListedPorts;
  memory: {
    admission: AdmissionMemory;
    counters: SharedArrayBuffer;
    placement: SharedArrayBuffer;
  };
}

/** What each thread has in a form of its own. */
export interface ThreadDeps {
  log: Log;
  kernel: Kernel | undefined;
  /** Unset on a lone server, and on every thread but the main one. */
  peers: Peers | undefined;
  /** Unset while results are off. */
  results: ResultsService | undefined;
}

/** What all protocols on one thread share. */
export interface ServerContext extends Omit<SharedSetup, 'memory'>, ThreadDeps {
  payload: Payload;
  /** Every connection reads into it, so its bytes are valid only during the call that brings them. */
  readBuffer: Buffer;
  admission: Admission;
  /** Unset on a server that is open to all. */
  accessTokens: AccessTokens | undefined;
  connections: ConnectionTable;
  placement: Placement;
  proxies: TrustedProxies;
  load: LoadMonitor;
  counters: Counters;
  meter: Meter;
}

export function allocateSharedMemory(settings: Settings, threads: number): SharedSetup['memory'] {
  return {
    admission: AdmissionState.allocate(settings.max_sockets),
    counters: Counters.allocate(threads),
    placement: Placement.allocate(threads),
  };
}

/** The main thread is number 0. */
export function createContext({ memory, ...setup }: SharedSetup, thread: number, deps: ThreadDeps): ServerContext {
  const { settings } = setup;
  const admission = new Admission(settings, new AdmissionState(memory.admission));
  const load = new LoadMonitor(openThrottling());
  const counters = new Counters(memory.counters, thread);
  const sampler =
    settings.results_database === 'off'
      ? undefined
      : new TrafficSampler((samples) => context.results?.noteTraffic(samples));
  const context: ServerContext = {
    ...setup,
    ...deps,
    payload: new Payload(),
    readBuffer: allocateIoBuffer(SLICE_BYTES),
    admission,
    accessTokens: settings.access_public_keys.length > 0 ? new AccessTokens(settings.access_public_keys) : undefined,
    connections: new ConnectionTable(settings),
    placement: new Placement(memory.placement),
    proxies: new TrustedProxies(settings.trusted_proxies),
    load,
    counters,
    meter: new Meter({ log: deps.log, admission, load, counters, sampler }),
  };
  return context;
}
