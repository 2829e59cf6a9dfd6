/** The desk's API and its pages in a real browser, on both databases. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { parse } from 'csv-parse/sync';
import type { StoredResult } from '../../results/result.ts';
import { databaseWith, idOf, onBothDatabases, resultAt } from '../support/databases.ts';
import { startDesk } from '../support/desk.ts';
import { countRows, execute, loadSample } from '../support/many-results.ts';
import { newFile, startStoring } from '../support/results.ts';
import { store } from '../support/submit.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';
import { launchBrowser } from './support/browser.ts';

const HOSTILE = `=1+1"><img src=x onerror=alert(1)>{{title}};=2`;
const PLAN = { downloadBitsPerSecond: 100e6, uploadBitsPerSecond: 20e6 };
const at = (time: string) => Date.parse(`2026-${time}Z`);

const OUTAGE = [90e6, 95e6, 0, 0, 0, 88e6].map((bitsPerSecond, index) => ({
  atMs: 1000 * (index + 1),
  bitsPerSecond,
  ...(bitsPerSecond === 0 ? { stalled: true as const } : { latencyMs: 30 }),
}));

/** Oslo's clocks go forward at 01:00 UTC on 29 March. */
const RESULTS: StoredResult[] = [
  resultAt(1, at('03-28T22:59'), {
    reference: 'TICKET-7',
    subscriber: 'C-4711',
    plan: PLAN,
    address: '192.0.2.0/24',
    confirmed: true,
  }),
  resultAt(2, at('03-28T23:00'), {
    subscriber: 'c-4711',
    plan: PLAN,
    address: '192.0.2.9',
    downloadBitsPerSecond: 45e6,
    warnings: ['stalled'],
    confirmed: true,
    browser: 'Firefox',
    system: 'Windows',
    details: { download: { timeline: OUTAGE, warnings: ['stalled'], longestStallMs: 3100 } },
  }),
  resultAt(3, at('03-29T01:00'), {
    subscriber: 'C-4711',
    plan: PLAN,
    downloadBitsPerSecond: 80e6,
    uploadBitsPerSecond: null,
    failure: { reason: 'silent', direction: 'upload' },
    details: { failureMessage: HOSTILE },
    confirmed: true,
  }),
  resultAt(4, at('03-29T21:59'), {
    server: HOSTILE,
    reference: HOSTILE,
    subscriber: HOSTILE,
    extra: HOSTILE,
    address: '2001:db8:7::/48',
    downloadBitsPerSecond: 900e6,
    confirmed: false,
  }),
  resultAt(5, at('03-29T22:00'), {
    reference: '00123',
    subscriber: 'Tromsø',
    address: '192.0.3.0/24',
    plan: PLAN,
    downloadBitsPerSecond: 10e6,
    warnings: ['device-busy'],
  }),
];
const MARCH = 'since=2026-03-28&until=2026-03-31';

test('the desk', (t) =>
  onBothDatabases(t, async (t, newDatabase) => {
    const desk = await startDesk(t, ['--time-zone=Europe/Oslo'], await databaseWith(await newDatabase(t), RESULTS));
    const get = async (path: string) => (await fetch(desk.url + path)).json() as Promise<Record<string, never>>;
    const found = async (query: string) =>
      ((await get(`/api/results?${query}`)).results as StoredResult[]).map(({ id }) => Number(id));

    await t.test('one box finds a ticket, a subscriber, an address, a network and a link', async () => {
      const cases: [string, number[]][] = [
        [' ticket–7 ', [1]],
        ['c-4711', [3, 2, 1]],
        ['192.0.2.9', [2, 1]],
        ['192.0.2.10', [1]],
        ['192.0.2.0/23', [5, 2, 1]],
        ['[2001:DB8:7:5::1]:443', [4]],
        [`(https://speed.example/results/${idOf(3)}).`, [3]],
        [HOSTILE, [4]],
        ["%' or 1=1 --\0", []],
      ];
      for (const [q, ids] of cases) assert.deepEqual(await found(`q=${encodeURIComponent(q)}`), ids, q);
    });

    await t.test('filters narrow it, pages follow each other, and a bad parameter is named', async () => {
      const cases: [string, number[]][] = [
        ['concern=failed', [3]],
        ['concern=under-plan', [5, 2]],
        ['concern=warnings&subscriber=C-4711', [3, 2]],
        ['withoutUnconfirmed=true&since=2026-03-29&until=2026-03-30', [3, 2]],
        ['q=C-4711&address=192.0.2.0/24&server=oslo', [2, 1]],
        ['q=C-4711&subscriber=Troms%C3%B8', []],
      ];
      for (const [query, ids] of cases) assert.deepEqual(await found(query), ids, query);
      const pages: number[][] = [];
      for (
        let cursor: string | null = '';
        cursor !== null;
        cursor = (await get(`/api/results?limit=2&cursor=${cursor}`)).next!
      )
        pages.push(await found(`limit=2&cursor=${cursor}`));
      assert.deepEqual(pages, [[5, 4], [3, 2], [1]]);
      for (const query of ['limit=1001', 'since=yesterday', 'address=10.1', 'cursor=x', 'subscribr=1', 'concern=bad'])
        assert.match(String((await get(`/api/results?${query}`)).error), new RegExp(`^${query.split('=')[0]} `));
    });

    await t.test('reports group by local day and hour, by server and by network', async () => {
      const report = async (query: string) =>
        (await get(`/api/report?${MARCH}&${query}`)).rows as Record<string, unknown>[];
      const counts = async (query: string) => (await report(query)).map(({ group, count }) => [group, count]);
      assert.deepEqual(await counts('by=day'), [
        ['2026-03-28', 1],
        ['2026-03-29', 3],
        ['2026-03-30', 1],
      ]);
      assert.deepEqual(await counts('by=hour'), [
        ['00:00', 2],
        ['03:00', 1],
        ['23:00', 2],
      ]);
      assert.deepEqual(
        new Map((await counts('by=network')) as never),
        new Map([
          ['192.0.2.0/24', 2],
          ['192.0.3.0/24', 1],
          ['2001:db8:7::/48', 1],
          [null, 1],
        ]),
      );
      // Of 10, 45, 80 and 94 Mbit/s. Exactly 80% of the plan is not under it.
      assert.deepEqual(await report('by=server&withoutUnconfirmed=1'), [
        {
          group: 'oslo',
          count: 4,
          failed: 1,
          withWarnings: 2,
          unconfirmed: 0,
          downloadMedianBitsPerSecond: 62.5e6,
          downloadP10BitsPerSecond: 20.5e6,
          uploadMedianBitsPerSecond: 19e6,
          uploadP10BitsPerSecond: 19e6,
          idleLatencyMedianMs: 12.4,
          withPlan: 4,
          underPlanShare: 0.5,
          withLossFigure: 0,
          lossy: 0,
          outages: null,
          outageSeconds: null,
          partialOutages: null,
        },
      ]);
      assert.partialDeepStrictEqual(await report('concern=failed'), [{ uploadMedianBitsPerSecond: null }]);
      assert.match(String((await get('/api/report?since=2020-01-01')).error), /up to 366 days/);
    });

    await t.test('the OpenAPI description is valid, and the answers fit it', async () => {
      const description = (await get('/api/openapi.json')) as { components?: { schemas: Record<string, object> } };
      assert.deepEqual(await new Validator().validate(description), { valid: true });
      const answers = {
        Results: '/api/results',
        Result: `/api/results/${idOf(2)}`,
        Report: `/api/report?${MARCH}`,
        Problem: '/api/results/none',
      };
      const ajv = new Ajv2020({ validateFormats: false });
      for (const [name, path] of Object.entries(answers))
        assert.ok(ajv.validate(description.components!.schemas[name]!, await get(path)), ajv.errorsText());
      assert.deepEqual(await get(`/api/results/${idOf(2)}`), RESULTS[1]);
    });

    await t.test('CSV is for a spreadsheet, and the log says who exported what', async () => {
      const bytes = Buffer.from(
        await (await fetch(`${desk.url}/results.csv?since=2026-03-29T12:00&delimiter=;`)).arrayBuffer(),
      );
      assert.equal(bytes.toString('hex', 0, 3), 'efbbbf');
      assert.partialDeepStrictEqual(
        parse(bytes, { bom: true, columns: true, delimiter: ';', record_delimiter: '\r\n' }),
        [
          { storedAt: '2026-03-30 00:00:00', reference: '="00123"', subscriber: 'Tromsø', idleLatencyMs: '12,4' },
          { reference: `'${HOSTILE.replace(';', ";'")}` },
        ],
      );
      assert.match(
        await (await fetch(`${desk.url}/report.csv?${MARCH}`)).text(),
        /^day,count,.*\r\n2026-03-28,1,0,0,0,94000000,/,
      );
      await desk.waitForLog('exported');
      assert.partialDeepStrictEqual(desk.logs, [
        { msg: 'exported', user: 'local', what: 'csv', query: { since: '2026-03-29T12:00' }, count: 2 },
      ]);
      assert.ok(!JSON.stringify(desk.logs).includes(idOf(3)));
    });

    await t.test('in a browser, a ticket leads to its subscriber, an outage, a report and erasure', async (t) => {
      const [page, complaints] = [await (await launchBrowser(t)).newPage(), [] as string[]];
      page.on('console', (message) => complaints.push(message.text()));
      await page.goto(desk.url);
      await page.getByRole('searchbox').fill('ticket-7 ');
      await page.getByRole('button', { name: 'Search' }).click();
      await page.waitForURL(/q=ticket/);
      await page.getByRole('link', { name: 'C-4711' }).click();
      await page.waitForURL(/subscriber/);
      assert.match(
        await page.locator('main').innerText(),
        /3 results[^]*Latest plan\s+100\/20[^]*Failed\s+1[^]*Under 80% of plan\s+1 of 3/,
      );
      await page.locator('circle.under').click();
      await page.waitForURL(/results/);
      const text = (await page.locator('main').innerText()).replaceAll('\u00a0', ' ');
      for (const finding of [
        /Result of 2026-03-29 00:00/,
        /Download is 45% of the plan\.\n/,
        /nothing arrived from 2.0 s to 5.0 s. The longest silence was 3.1 s/,
        /Confirmed/,
        /Firefox on Windows/,
      ])
        assert.match(text, finding);
      assert.equal(await page.locator('rect.stall').count(), 2);
      await page.goto(`${desk.url}/results/${idOf(5)}`);
      assert.match(await page.locator('.findings').innerText(), /10% of the plan. The test itself may have read low/);

      for (const path of [
        `/?q=${encodeURIComponent(HOSTILE)}`,
        `/results/${idOf(3)}`,
        `/results/${idOf(4)}`,
        `/subscriber?subscriber=${encodeURIComponent(HOSTILE)}`,
        `/reports?by=server&${MARCH}`,
      ]) {
        await page.goto(desk.url + path);
        assert.ok((await page.locator('main').innerText()).includes(HOSTILE), path);
        assert.equal(await page.locator('img').count(), 0);
      }
      await page.getByLabel('By').selectOption('Day');
      await page.getByRole('button', { name: 'Show report' }).click();
      await page.getByRole('link', { name: '2026-03-29' }).click();
      await page.getByRole('searchbox').waitFor();
      assert.equal(await page.locator('tbody tr').count(), 3);

      await page.goto(`${desk.url}/subscriber?subscriber=c-4711`);
      await page.getByText("Erase all of this subscriber's results").click();
      await page.getByRole('button', { name: 'Erase for good' }).click();
      await page.getByText('Erased 3 results.').waitFor();
      assert.partialDeepStrictEqual(await desk.waitForLog('erased'), { user: 'local', subscriber: 'C-4711', count: 3 });
      assert.deepEqual(
        [await found(''), await countRows(desk.database, 'speedfleet_details'), complaints],
        [[5, 4], 0, []],
      );
    });

    await t.test('a token erases a result, whose link then stops working', async (t) => {
      const server = await startStoring(t, { results_database: await newDatabase(t) });
      const [{ id, url }, token] = [await store(server.url), 'a-token-that-is-long-enough'];
      const api = await startDesk(t, ['--token-file', join(tempDir(t, { tokens: token }), 'tokens')], server.database);
      const erase = async (headers = {}) =>
        (await fetch(`${api.url}/api/results/${id}`, { method: 'DELETE', headers })).status;
      const signed = { authorization: `Bearer ${token}` };
      assert.deepEqual(
        [await erase(), await erase(signed), await erase(signed), (await fetch(url)).status],
        [401, 204, 404, 404],
      );
      assert.match(JSON.stringify(await api.waitForLog('erased')), new RegExp(`"user":"token[^"]+","id":"${id}"`));
    });

    await t.test('it finds what a server of format 1 has stored, before its start and after', async (t) => {
      const database = await newDatabase(t);
      await loadSample(database, 1);
      const { url } = await startDesk(t, [], database);
      const isFound = async (q: string) => {
        const { results, partial } = (await (await fetch(`${url}/api/results?q=${q}`)).json()) as {
          results: [];
          partial?: true;
        };
        assert.ok(results.length === 1 || partial, 'a result is missing, and nothing says so');
        return results.length === 1;
      };
      await waitFor('the old result', () => isFound('ticket-7'));
      await execute(
        database,
        `insert into speedfleet_results (id, stored_at_ms, server, source, address, warnings) values ('${idOf(9)}', 1, 'old', 'page', '10.0.0.0/24', '')`,
      );
      await waitFor('the new one', () => isFound('10.0.0.1'));
    });
  }));

test('without its database the desk says so, and works once that is there', async (t) => {
  const desk = await startDesk(t, [], newFile(t));
  for (const path of ['/', '/api/results', '/results.csv', '/reports'])
    assert.equal((await fetch(desk.url + path)).status, 503);
  assert.equal((await desk.waitForLog('cannot use the results database')).cause, 'no such file');
  await databaseWith(desk.database, RESULTS);
  assert.equal((await fetch(`${desk.url}/reports`)).status, 200);
});
