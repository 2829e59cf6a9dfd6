/** The times in which nothing arrived, neither payload nor a ping's answer. */
import { lastArrivalMs } from './byte-timeline.ts';
import { intervalMs } from './loaded-latency.ts';
import { lengthOf, type DirectionTrace, type Ping, type Span } from './trace.ts';

/** A loss holds a stream back for as long as the queue delays it, and the queue may have grown since the last ping. */
const HELD_ROUND_TRIPS = 3;
/** A direction's first bytes follow the handshakes of TCP and TLS, during which WebKitGTK holds its pings back too. */
const OPENING_ROUND_TRIPS = 2;

const answerOf = ([sentMs, ms]: Ping = [0, 0]): number => sentMs + ms;
export const lastAnswerMs = ({ pings, heardAtMs }: DirectionTrace): number =>
  Math.max(answerOf(pings.at(-1)), heardAtMs.at(-1) ?? 0);
export const lastHeardMs = (trace: DirectionTrace): number => Math.max(lastArrivalMs(trace), lastAnswerMs(trace));

/** A pause of this thread hides what arrived, so it is none of them. */
export function silencesOf({ streams, pings, heardAtMs, pauses, elapsedMs }: DirectionTrace): Span[] {
  const arrivals = streams.flatMap(({ marks }) => marks.slice(1).map(([atMs]) => atMs));
  const times = [...arrivals, ...pings.map(answerOf), ...heardAtMs, elapsedMs].filter((atMs) => atMs <= elapsedMs);
  const spans = times.sort((a, b) => a - b).map((atMs, index): Span => [times[index - 1] ?? 0, atMs]);
  return spans.filter(([fromMs, toMs]) => !pauses.some((pause) => pause[0] < toMs && pause[1] > fromMs));
}

/** The silences that a working line does not have. */
export function stallsOf(trace: DirectionTrace): Span[] {
  const leastMs = intervalMs(trace);
  const pingBefore = ([atMs]: Span): number => trace.pings.findLast((ping) => answerOf(ping) <= atMs)?.[1] ?? 0;
  const openingMs = ([fromMs]: Span): number => (fromMs === 0 ? OPENING_ROUND_TRIPS * trace.idle.idleMs : 0);
  const long = silencesOf(trace).filter((span) => lengthOf(span) >= leastMs + openingMs(span));
  return long.filter((span) => lengthOf(span) >= HELD_ROUND_TRIPS * pingBefore(span));
}
