/** The WebSockets of our own page and command: payload until the client closes, and the server's tally of it. */
import { WINDOW_PARAMETER, type Tally } from '../../../wire/page-api.ts';
import { FramedTransfer, type Dialect } from '../websocket/transfer.ts';
import { PAGE_MESSAGE_SIZES, TALLIES } from './limits.ts';
import { isBehindProxy } from './tcp-path.ts';

export const runPageSocket: Dialect = (opened) => {
  const { context, connection, direction, party } = opened;
  const { load, admission, meter } = context;
  const allowedBytes = Number(opened.query.get(WINDOW_PARAMETER)) || undefined;
  const framed = new FramedTransfer(opened, {
    protocol: 'http',
    sizes: PAGE_MESSAGE_SIZES,
    cutsDownloads: true,
    allowedBytes,
  });
  const { tickMs, dueBytes, dueMs } = TALLIES[direction];
  // A proxy's buffers can hold a window too, on a line that the client keeps up with.
  const tellsHeld = allowedBytes !== undefined && !isBehindProxy(opened);
  let last = { atMs: performance.now(), bytes: 0 };

  const tell = (): void => {
    last = { atMs: performance.now(), bytes: framed.payloadBytes };
    const heldMs = tellsHeld ? Math.round(framed.heldMs) : undefined;
    framed.say(JSON.stringify({ bytes: last.bytes, replica: load.replica, load: load.mark, heldMs } satisfies Tally));
  };
  const timer = setInterval(() => {
    const newBytes = framed.payloadBytes - last.bytes;
    if (newBytes >= dueBytes || (newBytes > 0 && performance.now() - last.atMs >= dueMs)) tell();
    // It stands for a row of requests, each of which would be held to the quotas.
    const refusal = party.client && admission.recheck(party.client);
    if (!refusal) return;
    meter.refused(refusal, party.address);
    connection.reset('error');
  }, tickMs);
  return {
    start() {
      tell();
      framed.start();
    },
    finish(outcome) {
      clearInterval(timer);
      framed.finish(outcome);
    },
  };
};
