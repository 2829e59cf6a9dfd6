import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { Store } from '../../../results/store.ts';
import { Capacity } from '../../../server/results/capacity.ts';
import { fc } from '../../support/fuzz.ts';

/** Results are added before the database takes its count, and after that while its answer is on the way. */
async function countAfter(before: number, after: number, ofOthers: number): Promise<number | undefined> {
  const capacity = new Capacity(1000);
  let rows = 10;
  const add = async (count: number) => {
    for (let at = 0; at < count; at++) await capacity.admit('192.0.2.1', true, async () => rows++);
  };
  const storeOf = (count: () => Promise<number>) =>
    ({ count: async ({ concern }: { concern?: string }) => (concern ? 0 : count()) }) as unknown as Store;
  await capacity.recount(storeOf(async () => rows));
  rows += ofOthers;
  await capacity.recount(
    storeOf(async () => {
      await add(before);
      const counted = rows;
      await add(after);
      return counted;
    }),
  );
  return capacity.count;
}

test("a recount keeps what is added meanwhile, and is off by no more than that beside other servers' changes", async () => {
  await fc.assert(
    fc.asyncProperty(fc.nat(5), fc.nat(5), fc.integer({ min: -10, max: 10 }), async (before, after, ofOthers) => {
      assert.equal(await countAfter(before, after, 0), 10 + before + after);
      const error = (await countAfter(before, after, ofOthers))! - (10 + before + after + ofOthers);
      assert.ok(Math.abs(error) <= before + after);
    }),
  );
});
