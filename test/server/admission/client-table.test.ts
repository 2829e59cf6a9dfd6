import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ClientTable } from '../../../server/admission/client-table.ts';
import { fc } from '../../support/fuzz.ts';

const KEYS = ['1.2.3.4', '1.2.3.40', '1.2.3.5', '0:0:0:0::/64', 'ffff:ffff:ffff:ffff::/64', '10.0.0.1', '10.0.0.2'];

test('in any order of events it is a map that forgets only idle clients, the longest idle first', () => {
  const events = fc.array(fc.tuple(fc.constantFrom(...KEYS), fc.nat(1)), { size: 'medium' });
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 6 }),
      fc.nat(4),
      fc.boolean(),
      events,
      (capacity, maxIdle, collide, events) => {
        const memory = ClientTable.allocate(capacity, maxIdle);
        if (collide) memory.buckets = new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT);
        const [writer, reader] = [new ClientTable(memory), new ClientTable(memory)];
        const model = new Map<string, { open: number; bytes: number }>();
        const idle = () => [...model.keys()].filter((key) => model.get(key)!.open === 0);
        for (const [key, open] of events) {
          if (!model.has(key) && model.size === capacity) model.delete(idle()[0]!);
          const row = writer.findOrAdd(key);
          assert.equal(row !== undefined, model.has(key) || model.size < capacity);
          if (!row) continue;
          Object.assign(row, { open, bytes: row.bytes + 1 });
          writer.settle(row);
          const bytes = (model.get(key)?.bytes ?? 0) + 1;
          model.delete(key);
          model.set(key, { open, bytes });
          if (idle().length > maxIdle) model.delete(idle()[0]!);
          assert.deepEqual(
            [reader.size, reader.idleCount, ...KEYS.map((each) => reader.find(each)?.bytes)],
            [model.size, idle().length, ...KEYS.map((each) => model.get(each)?.bytes)],
          );
        }
      },
    ),
  );
});
