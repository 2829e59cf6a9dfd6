/** Loss and outages at the desk and in the command, on both databases. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { parse } from 'csv-parse/sync';
import { PAGE_SIZE } from '../../desk/limits.ts';
import { isPostgres } from '../../results/location.ts';
import { withFractions } from '../../results/loss.ts';
import type { StoredOutage } from '../../results/outage.ts';
import { insertOutages } from '../../results/store.ts';
import { databaseWith, idOf, onBothDatabases, resultAt, withStore } from '../support/databases.ts';
import { startDesk } from '../support/desk.ts';
import { runCli } from '../support/process.ts';
import { exported, results } from '../support/results.ts';
import { tempDir } from '../support/temp.ts';
import { launchBrowser } from './support/browser.ts';

const HOSTILE = '=1"><img src=x>';
const at = (time: string) => Date.parse(`2026-03-${time}Z`);
const OWN = { subscriber: 'C-4711', plan: { downloadBitsPerSecond: 200e6 }, confirmed: true };

const RESULTS = [
  resultAt(1, at('10T10:00'), {
    ...OWN,
    loss: withFractions({
      method: 'udp',
      idle: { sent: 200, lostUp: 20, lostDown: 0 },
      upload: { sent: 500, lostUp: 80, lostDown: 0 },
    }),
  }),
  resultAt(2, at('10T12:00'), { ...OWN, loss: withFractions({ method: 'tcp', idle: { sent: 300, lostDown: 0 } }) }),
  resultAt(3, at('10T14:00'), { ...OWN, warnings: ['no-udp'] }),
  // One lost packet is no finding, nor is loss under load.
  resultAt(4, at('10T16:00'), {
    loss: withFractions({
      method: 'udp',
      idle: { sent: 50, lostUp: 1, lostDown: 0 },
      download: { sent: 500, lostUp: 0, lostDown: 99 },
    }),
    warnings: ['burst', 'no-udp'],
  }),
];

const outageAt = (id: number, atMs: number, seconds: number, subscriber: string): StoredOutage => ({
  id: idOf(id),
  startedAt: new Date(atMs).toISOString(),
  seconds,
  receivedAt: '2026-03-20T00:00:00.000Z',
  expiresAt: '2126-03-20T00:00:00.000Z',
  server: 'oslo',
  reference: null,
  subscriber,
  address: '192.0.2.0/24',
});
const OWN_OUTAGES: StoredOutage[] = [
  { ...outageAt(6, at('10T13:00'), 3.29, 'C-4711'), partial: true },
  outageAt(5, at('10T11:00'), 75, 'C-4711'),
];
const FLAPS = Array.from({ length: PAGE_SIZE.page }, (_, index) => outageAt(100 + index, at('09T08:00'), 2, HOSTILE));

test('a line at the desk', (t) =>
  onBothDatabases(t, async (t, newDatabase) => {
    const database = await databaseWith(await newDatabase(t), RESULTS);
    await withStore(database, (store) => store.write('add', (db) => insertOutages(db, [...OWN_OUTAGES, ...FLAPS])));
    const desk = await startDesk(t, ['--time-zone=UTC'], database);
    const get = async (path: string) => (await fetch(desk.url + path)).json() as Promise<Record<string, never>>;
    const found = async (query: string) =>
      ((await get(`/api/results?${query}`)).results as { id: string }[]).map(({ id }) => Number(id));
    const report = '/api/report?since=2026-03-01&until=2026-03-20';

    await t.test(
      'filters and reports count idle loss, and count neither outages as tests nor no-udp as a warning',
      async () => {
        assert.deepEqual(
          [await found('concern=loss'), await found('concern=warnings'), await found('')],
          [[1], [4], [4, 3, 2, 1]],
        );
        assert.partialDeepStrictEqual((await get(report)).rows, [
          { group: '2026-03-09', count: 0, failed: 0, outages: 50, outageSeconds: 100, partialOutages: 0 },
          {
            group: '2026-03-10',
            count: 4,
            failed: 0,
            withWarnings: 1,
            withLossFigure: 3,
            lossy: 1,
            outages: 2,
            outageSeconds: 78.29,
            partialOutages: 1,
          },
        ]);
        assert.partialDeepStrictEqual((await get(`${report}&by=network`)).rows, [
          { group: null, count: 4, outages: 0 },
          { group: '192.0.2.0/24', count: 0, outages: 52 },
        ]);
        assert.partialDeepStrictEqual((await get(`${report}&concern=loss`)).rows, [{ count: 1, outages: null }]);
      },
    );

    await t.test('the API, the exports and a backup have outages, as the description says', async (t) => {
      const first = await get('/api/outages?q=c-4711&limit=1');
      assert.deepEqual(first.outages, OWN_OUTAGES.slice(0, 1));
      assert.deepEqual(await get(`/api/outages?q=c-4711&cursor=${first.next}`), {
        outages: OWN_OUTAGES.slice(1),
        next: null,
      });
      assert.deepEqual(await get(`/api/results/${idOf(1)}`), RESULTS[0]);
      const { schemas } = (await get('/api/openapi.json')).components! as { schemas: Record<string, object> };
      const ajv = new Ajv2020({ validateFormats: false });
      for (const [name, path] of Object.entries({ Outages: '/api/outages', Results: '/api/results', Report: report }))
        assert.ok(ajv.validate(schemas[name]!, await get(path)), ajv.errorsText());

      const csv = await (await fetch(`${desk.url}/outages.csv?address=192.0.2.7`)).text();
      assert.partialDeepStrictEqual(parse(csv, { columns: true }), [
        { startedAt: '2026-03-10 13:00:00', seconds: '3.29', partial: 'true' },
        { subscriber: `'${HOSTILE}`, partial: 'false' },
      ]);
      const sums = await (await fetch(desk.url + report.replace('/api/report', '/report.csv'))).text();
      assert.partialDeepStrictEqual(parse(sums, { columns: true }), [{ partialOutages: '0' }, { partialOutages: '1' }]);
      const { stdout, stderr } = await runCli(['results', 'export', '--subscriber=c-4711', '--database', database]);
      assert.deepEqual([stdout.split('\n').length, stderr], [5, 'This leaves out 2 outages, which --outages gives.\n']);
      assert.match(
        await results(database, 'list', '--outages', '--limit=2'),
        /\n2026-03-10T13:00:00 +\w+ +at least 3\.2 .* C-4711\n2026-03-10T11:00:00 +\w+ +75\.0 .* C-4711\n$/,
      );
      const copy = isPostgres(database) ? database : join(tempDir(t), 'copy.db');
      if (copy !== database) await results(database, 'backup', copy);
      assert.deepEqual(await exported(copy, '--outages', '--subscriber=c-4711'), OWN_OUTAGES.toReversed());
    });

    await t.test('in a browser, staff read loss, see outages among the tests, and erase both', async (t) => {
      const page = await (await launchBrowser(t)).newPage();
      const textAt = async (path: string) => {
        await page.goto(desk.url + path);
        return (await page.locator('main').innerText()).replaceAll('\u00a0', ' ');
      };
      const listed = () =>
        page.locator('tbody th a').evaluateAll((links) => links.map((link) => link.getAttribute('href')!));
      const expected: [number, RegExp][] = [
        [1, /Packet loss\s+The idle line lost 0% towards the customer \(0 of 180 packets\), and 10% from the customer/],
        [1, /During the upload[^]*16%\s+80 of 500 packets, so likely 13% to 19%[^]*some loss during it is normal/],
        [
          2,
          /No loss seen[^]*does not rule out a loss of up to 1.3%[^]*Not measured[^]*only the direction towards the customer/,
        ],
        [3, /Under plan\s+Download is 47% of the plan\.\n[^]*No UDP[^]*no doubt on the rates/],
      ];
      for (const [id, text] of expected) assert.match(await textAt(`/results/${idOf(id)}`), text);

      await textAt('/');
      const links = await listed();
      await page.getByRole('link', { name: 'Older results' }).click();
      await page.waitForURL(/cursor/);
      links.push(...(await listed()));
      assert.deepEqual([links.length, new Set(links).size], [56, 56]);
      for (const path of [`/subscriber?subscriber=${encodeURIComponent(HOSTILE)}`, `/outages/${idOf(100)}`]) {
        assert.ok((await textAt(path)).includes(HOSTILE));
        assert.equal(await page.locator('img').count(), 0);
      }
      assert.match(
        await textAt('/reports?since=2026-03-01&until=2026-03-20'),
        /50\s+1 min 40 s[^]*1 of 3\s+2\s+at least 1 min 18 s/,
      );
      assert.match(
        await textAt(`/outages/${idOf(6)}`),
        /For at least 3.2 s,[^]*Seen in part[^]*Seen from[^]*Seen until/,
      );
      for (const path of [`/outages/${idOf(5)}`, `/subscriber?subscriber=${encodeURIComponent(HOSTILE)}`])
        assert.doesNotMatch(await textAt(path), /at least|Seen /);

      const text = await textAt('/subscriber?subscriber=c-4711');
      assert.match(
        text,
        /With any warning\s+0\s+With packet loss\s+1 of 2 measured[^]*monitor saw\s+2\s+Down in those\s+at least 1 min 18 s\s+Longest of those\s+at least 1 min 15 s/,
      );
      assert.match(
        text,
        /No answer for at least 3.2 s[^]*0% \/ –[^]*No answer for 1 min 15 s[^]*0% \/ 10%\s+Under plan Packet loss/,
      );
      assert.doesNotMatch(text, /UDP/);
      assert.deepEqual(
        (await listed()).map((link) => Number(link.slice(-24))),
        [3, 6, 2, 5, 1],
      );
      assert.equal(await page.locator('rect.outage').count(), 4);
      await page.getByText("Erase all of this subscriber's results and outages").click();
      await page.getByRole('button', { name: 'Erase for good' }).click();
      await page.getByText('Erased 3 results and 2 outages.').waitFor();
      const erase = async (path: string) =>
        (await fetch(`${desk.url}/api/${path}/${idOf(100)}`, { method: 'DELETE' })).status;
      assert.deepEqual([await erase('results'), await erase('outages'), await erase('outages')], [404, 204, 404]);
    });
  }));
