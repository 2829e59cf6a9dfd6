/** What a client's parameters ask for, and whether that is within the limits. */
import type { Settings } from '../../settings/table.ts';
import type { Direction } from '../../transfer/labels.ts';
import * as limits from './limits.ts';
import { ERROR } from './wire.ts';

export interface Plan {
  udp: boolean;
  /** Of each stream, in the order in which the client opens them. */
  directions: Direction[];
  omitSeconds: number;
  /** From the start until the server ends the test, if the client has not. */
  limitMs: number;
  blockBytes: number;
  /** What each stream sends with `-n` or `-k`, in whole blocks, since the client waits for the rest of one. */
  shareBytes: number;
  /** For each stream; Infinity if unpaced. */
  bytesPerSecond: number;
  /** Of all UDP streams together. */
  packetsPerSecond: number;
  /** 0 leaves the kernel's autotuning on. */
  windowBytes: number;
  wideCounters: boolean;
  wantsOutput: boolean;
  /** The client's `--extra-data`, or else its `--title`. */
  title: string | undefined;
  /** Those that shape a TCP stream, from which another replica makes its own plan, under its own limits. */
  parameters: Record<string, number | boolean>;
}

export interface Objection {
  error: number;
  reason: 'too_large' | 'bad_request';
}

export type PlanLimits = Pick<
  Settings,
  'iperf3_udp' | 'iperf3_udp_max_mbps' | 'iperf3_max_duration_s' | 'old_socket_kill_min'
>;

const NUMBERS = ['time', 'omit', 'num', 'blockcount', 'parallel', 'len', 'bandwidth', 'fqrate', 'window'] as const;
const tooLarge = (error: number): Objection => ({ error, reason: 'too_large' });
const UNIMPLEMENTED: Objection = { error: ERROR.unimplemented, reason: 'bad_request' };

function isFrom320(version: unknown): boolean {
  const [major = 0, minor = 0] = typeof version === 'string' ? version.split('.', 2).map((part) => parseInt(part)) : [];
  return major > 3 || (major === 3 && minor >= 20);
}

/** Every key is optional and unknown ones are ignored, since each release of iperf3 adds some. */
export function planTest(json: unknown, settings: PlanLimits, maxWindowBytes: number): Plan | Objection {
  if (typeof json !== 'object' || json === null || Array.isArray(json)) return UNIMPLEMENTED;
  const given = json as Record<string, unknown>;
  const isCount = (value: unknown): boolean => typeof value === 'number' && Number.isInteger(value) && value >= 0;
  if (!NUMBERS.every((key) => isCount(given[key] ?? 0))) return UNIMPLEMENTED;
  const number = (key: (typeof NUMBERS)[number]): number => Number(given[key] ?? 0);
  const udp = Boolean(given.udp);
  if (given.sctp || (udp && !settings.iperf3_udp)) return UNIMPLEMENTED;

  const parallel = number('parallel') || 1;
  if (parallel > limits.MAX_STREAMS) return tooLarge(ERROR.streams);
  const block = udp ? limits.UDP_BLOCK_BYTES : limits.TCP_BLOCK_BYTES;
  const blockBytes = number('len') || block.default;
  if (blockBytes < block.min || blockBytes > block.max) return tooLarge(ERROR.blockSize);

  const marginMs = limits.STEP_TIMEOUT_MS + limits.END_GRACE_MS;
  const maxMs = Math.min(settings.iperf3_max_duration_s * 1000, settings.old_socket_kill_min * 60_000 - marginMs);
  const bySize = number('num') > 0 || number('blockcount') > 0;
  const askedMs = (number('omit') + (bySize ? 0 : number('time') || Infinity)) * 1000;
  if (askedMs > maxMs) return tooLarge(isFrom320(given.client_version) ? ERROR.serverDuration : ERROR.duration);

  const bytesPerSecond = Math.min(number('bandwidth') || Infinity, number('fqrate') || Infinity) / 8;
  const ways: Direction[] = given.bidirectional ? ['upload', 'download'] : [given.reverse ? 'download' : 'upload'];
  const directions = ways.flatMap((direction) => Array<Direction>(parallel).fill(direction));
  const packetsPerSecond = udp ? Math.ceil((bytesPerSecond / blockBytes) * directions.length) : 0;
  const overRate = udp && bytesPerSecond * 8 * parallel > settings.iperf3_udp_max_mbps * 1e6;
  if (overRate || packetsPerSecond > limits.MAX_UDP_PACKETS_PER_SECOND.client) return tooLarge(ERROR.rate);

  const blocks = number('blockcount') || Math.ceil(number('num') / blockBytes) || Infinity;
  return {
    udp,
    directions,
    omitSeconds: number('omit'),
    limitMs: bySize ? maxMs : askedMs + limits.END_GRACE_MS,
    blockBytes,
    shareBytes: Math.ceil(blocks / parallel) * blockBytes,
    bytesPerSecond,
    packetsPerSecond,
    windowBytes: number('window') > maxWindowBytes ? 0 : number('window'),
    wideCounters: Boolean(given.udp_counters_64bit),
    wantsOutput: Boolean(given.get_server_output),
    title: [given.extra_data, given.title].find((text) => typeof text === 'string'),
    parameters: {
      ...Object.fromEntries(NUMBERS.map((key) => [key, number(key)])),
      reverse: Boolean(given.reverse),
      bidirectional: Boolean(given.bidirectional),
    },
  };
}
