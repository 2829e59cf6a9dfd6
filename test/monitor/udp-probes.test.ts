import assert from 'node:assert/strict';
import { test } from 'node:test';
import { countFates, fatesOf, type Replies } from '../../client/node/stamp/fates.ts';
import { UdpProbes } from '../../monitor/probes/udp.ts';
import { fc } from '../support/fuzz.ts';

const event = fc.oneof(
  { weight: 30, arbitrary: fc.constant('answered') },
  { weight: 6, arbitrary: fc.constantFrom('lost-up', 'lost-down') },
  { weight: 2, arbitrary: fc.constantFrom('withheld', 'duplicated', 'overtaken') },
);

test('batches give the counts that the whole flow gives at once', () => {
  fc.assert(
    fc.property(fc.array(event, { maxLength: 300, size: 'max' }), (events) => {
      const total = { sent: 0, lostUp: 0, lostDown: 0 };
      const probes = new UdpProbes((counts) => {
        for (const name of ['sent', 'lostUp', 'lostDown'] as const) total[name] += counts[name];
      });
      let [series, replySequence, late] = [{ id: 0, isFromStart: true }, 0, () => {}];
      const all = events.map((what, sequence): Replies => {
        probes.noteSent(0, true);
        if (what === 'withheld') series = { id: series.id + 1, isFromStart: false };
        const count = what === 'withheld' || what === 'lost-up' ? 0 : what === 'duplicated' ? 2 : 1;
        const sent = Array.from({ length: count }, () => ({ sequence, series, replySequence: replySequence++ }));
        const replies = what === 'lost-down' ? [] : sent;
        const [deliver, earlier] = [() => replies.forEach((reply) => probes.noteReply(reply, 0)), late];
        if (what !== 'overtaken') deliver();
        late = what === 'overtaken' ? deliver : () => {};
        earlier();
        return replies;
      });
      late();
      probes.finish();
      assert.deepEqual(total, countFates(fatesOf(all, { beginsSession: true })));
    }),
  );
});
