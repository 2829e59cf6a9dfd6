/** The WebSockets of our own page and command: payload until the client closes, and the server's tally of it. */
import type { Tally } from '../../../wire/page-api.ts';
import { FramedTransfer, type Dialect } from '../websocket/transfer.ts';
import { PAGE_MESSAGE_SIZES, TALLIES } from './limits.ts';

export const runPageSocket: Dialect = (opened) => {
  const { context, connection, direction, party } = opened;
  const { load, admission, meter } = context;
  const framed = new FramedTransfer(opened, { protocol: 'http', sizes: PAGE_MESSAGE_SIZES, cutsDownloads: true });
  const { tickMs, dueBytes, dueMs } = TALLIES[direction];
  let last = { atMs: performance.now(), bytes: 0 };

  const tell = (): void => {
    last = { atMs: performance.now(), bytes: framed.payloadBytes };
    framed.say(JSON.stringify({ bytes: last.bytes, replica: load.replica, load: load.mark } satisfies Tally));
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
