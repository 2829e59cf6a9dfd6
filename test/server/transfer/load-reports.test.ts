import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';

import { LOAD_REPORT_BYTES, loadReportReader, type LoadMark } from '../../../wire/load.ts';
import { withLoadReports } from '../../../server/transfer/load-reports.ts';
import { startTestServer } from '../../support/server.ts';

type Report = [replica: string, mark: LoadMark];

/** What the page finds in `body` when that arrives in chunks of these sizes, over and over. */
function readReports(body: Uint8Array, chunkSizes = [body.length]): Report[] {
  const reports: Report[] = [];
  const read = loadReportReader((...report) => reports.push(report));
  for (let [at, index] = [0, 0]; at < body.length; index++) {
    read(body.subarray(at, (at += chunkSizes[index % chunkSizes.length]!)));
  }
  return reports;
}

const chunkSizes = fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 1 });

test('the page finds every report however the download is cut into chunks, and its size stays', () => {
  const blockSizes = fc.array(fc.integer({ min: LOAD_REPORT_BYTES + 1, max: 300 }));
  fc.assert(
    fc.property(blockSizes, fc.nat(LOAD_REPORT_BYTES), chunkSizes, (blocks, tailBytes, chunks) => {
      const written: Buffer[] = [];
      const wire = { write: (bytes: Buffer) => written.push(bytes) };
      const load = { replica: '00ff00112233aabb', mark: { watchedMs: 0, saturatedMs: 0, throttledMs: 0 } };
      const sink = withLoadReports(wire, wire, load);
      const sent = blocks.map((bytes, index): Report => {
        load.mark = { watchedMs: 2 ** 33 + index, saturatedMs: index / 3, throttledMs: bytes };
        sink.write(Buffer.alloc(bytes), () => {});
        return [load.replica, load.mark];
      });
      sink.write(Buffer.alloc(tailBytes), () => {});
      const body = Buffer.concat(written);
      assert.equal(
        body.length,
        blocks.reduce((sum, bytes) => sum + bytes, tailBytes),
      );
      assert.deepEqual(readReports(body, chunks), sent);
    }),
  );
});

test('a download that does not begin with a whole report gives none', () => {
  const starts = fc.constantFrom('', 'SFL1\0\0\0\0', 'SFL1\0\0\0\x28');
  fc.assert(
    fc.property(starts, fc.uint8Array({ minLength: 100, maxLength: 500 }), chunkSizes, (start, rest, chunks) => {
      assert.deepEqual(readReports(Buffer.concat([Buffer.from(start, 'latin1'), rest]), chunks), []);
    }),
  );
});

test('a replica gives one id in its info, reports and receipts, and another replica another', async (t) => {
  const ids = new Set<string>();
  for (const server of [await startTestServer(t), await startTestServer(t)]) {
    const url = `http://${server.host}:${server.ports.http}/api`;
    const download = async (query: string): Promise<Uint8Array> => (await fetch(`${url}/download?${query}`)).bytes();
    const { replica } = await (await fetch(`${url}/info`)).json();
    ids.add(replica);

    const body = await download('bytes=5000000&stamps=1');
    const reports = readReports(body);
    assert.equal(body.length, 5e6);
    assert.equal(await server.metric('speedfleet_transferred_bytes_total', { direction: 'download' }), 5e6);
    assert.ok(reports.length >= 5 && reports.every(([id]) => id === replica));
    assert.deepEqual(readReports(await download('bytes=100000')), []);

    const receipt = await (await fetch(`${url}/upload`, { method: 'POST', body: 'payload' })).json();
    assert.deepEqual([receipt.replica, receipt.loads.length], [replica, 2]);
  }
  assert.equal(ids.size, 2);
});
