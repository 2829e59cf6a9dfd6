import assert from 'node:assert/strict';
import { test } from 'node:test';
import { TEST_GAP_MS } from '../../../server/limits.ts';
import { rigAdmission } from '../../support/admission.ts';
import { fc } from '../../support/fuzz.ts';

const CLIENTS = ['a', 'b', 'c'];

test('in any order of events, a test runs exactly while it has a part, and for the gap after its last', () => {
  const event = fc.oneof(
    fc.record({ begin: fc.constantFrom(...CLIENTS) }),
    fc.record({ end: fc.nat() }),
    fc.record({ waitMs: fc.constantFrom(1, TEST_GAP_MS / 2, TEST_GAP_MS - 1) }),
  );
  fc.assert(
    fc.property(fc.array(event, { size: 'medium' }), (events) => {
      const { admission, clock } = rigAdmission({});
      const { tests } = admission;
      const parts: { client: string; end: () => void }[] = [];
      const endedAtMs: Record<string, number> = {};
      for (const each of events) {
        if ('begin' in each) parts.push({ client: each.begin, end: tests.begin(each.begin) });
        else if ('waitMs' in each) clock.nowMs += each.waitMs;
        else
          for (const { client, end } of parts.splice(each.end % parts.length, 1)) {
            end();
            endedAtMs[client] = clock.nowMs;
          }
        const running = CLIENTS.filter(
          (client) => parts.some((part) => part.client === client) || clock.nowMs - endedAtMs[client] < TEST_GAP_MS,
        );
        assert.deepEqual(
          CLIENTS.filter((client) => tests.has(client)),
          running,
        );
        assert.equal(tests.isEmpty, running.length === 0);
      }
    }),
  );
});
