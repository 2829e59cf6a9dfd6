import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { Client } from '../../../server/admission/admission.ts';
import { rigAdmission } from '../../support/admission.ts';
import { fc } from '../../support/fuzz.ts';

/** Addresses, each with the client that it belongs to. */
const OWNERS = Object.entries({
  '192.0.2.1': 'a',
  '::ffff:192.0.2.1': 'a',
  '192.0.2.2': 'b',
  '2001:db8::1': 'c',
  '2001:db8:0:0:ffff::2': 'c',
  '2001:db8:0:1::1': 'd',
  'fe80::1%eth0': 'e',
});

test('in any order of events, a client (an IPv4 address or an IPv6 /64) is refused exactly at a limit', () => {
  const limits = fc.record({
    max_sockets: fc.integer({ min: 1, max: 8 }),
    max_sockets_per_client: fc.integer({ min: 1, max: 3 }),
  });
  const events = fc.array(fc.oneof({ weight: 3, arbitrary: fc.constantFrom(...OWNERS) }, fc.nat()), { size: 'medium' });
  fc.assert(
    fc.property(limits, events, (limits, events) => {
      const { admission } = rigAdmission(limits);
      const held: { owner: string; client: Client }[] = [];
      for (const event of events) {
        if (typeof event === 'number') {
          for (const { client } of held.splice(event % held.length, 1)) admission.release(client);
        } else {
          const [address, owner] = event;
          const result = admission.admit(address);
          const owned = held.filter((slot) => slot.owner === owner).length;
          if (held.length === limits.max_sockets) assert.equal(result, 'max_sockets');
          else if (owned === limits.max_sockets_per_client) assert.equal(result, 'max_sockets_per_client');
          else if (typeof result === 'string') assert.fail(`${address} was refused: ${result}`);
          else held.push({ owner, client: result });
        }
        assert.equal(admission.open, held.length);
      }
    }),
  );
});
