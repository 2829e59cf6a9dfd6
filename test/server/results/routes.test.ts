import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:http2';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import { MAX_ARRIVING_BYTES, MAX_SUBMISSION_BYTES, MAX_WAITING, RATES } from '../../../server/results/limits.ts';
import { keptOf } from '../../../results/addresses.ts';
import { reportedLoss } from '../../../results/loss.ts';
import { readSubmission } from '../../../server/results/submission.ts';
import { accentsOf, contrastOf, THEMES } from '../../../pages/colors.ts';
import { startGuardedServer } from '../../support/access-tokens.ts';
import { fc } from '../../support/fuzz.ts';
import { runCli } from '../../support/process.ts';
import { exchange } from '../../support/raw-client.ts';
import { httpHead } from '../../support/requests.ts';
import { exported, newFile, results, startStoring, urlOf } from '../../support/results.ts';
import { post, RESULT, store } from '../../support/submit.ts';
import { startTestServer } from '../../support/server.ts';
import { tempDir } from '../../support/temp.ts';

const HOSTILE = `=1+1"><script>$&'{title};=2`;
const BEHIND_PROXY = { trusted_proxies: ['127.0.0.1'] };
const from = (address: string) => ({ 'x-forwarded-for': address });

function formOf(fields: Record<string, string>): FormData {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  return form;
}
const telemetry = (url: string, body: FormData | URLSearchParams | string) =>
  fetch(`${url}/results/telemetry.php?r=0.5`, { method: 'POST', body });

async function assertPicture(url: string): Promise<Buffer> {
  const response = await fetch(url);
  const png = Buffer.from(await response.arrayBuffer());
  assert.deepEqual(
    [response.headers.get('content-type'), png.toString('latin1', 1, 4), png.readUInt32BE(16)],
    ['image/png', 'PNG', 800],
  );
  return png;
}

test('nothing is stored or opened by default, and the command says so after its figures', async (t) => {
  const url = urlOf(await startTestServer(t));
  assert.deepEqual([(await post(url)).status, (await fetch(`${url}/results/${'0'.repeat(24)}`)).status], [404, 404]);
  const { code, stdout, stderr } = await runCli(['test', url, '--share', '--duration=0.1']);
  assert.deepEqual([code, /Upload +\d/.test(stdout), /stores no results/.test(stderr)], [1, true, true]);
  assert.match((await runCli(['test', 'localhost:1', '--share'])).stderr, /--share needs the URL/);
});

test("a result has a page, figures and a picture, none of which holds the client's address or runs its text", async (t) => {
  const server = await startStoring(t, {
    ...BEHIND_PROXY,
    results_address: 'full',
    page_title: HOSTILE,
    results_server_name: HOSTILE,
  });
  const proxy = {
    ...from('198.51.100.77'),
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'speed.example',
    'x-forwarded-prefix': '/fast',
  };
  const { id, url } = await store(server.url, { reference: HOSTILE, warnings: ['unsettled'] }, proxy);
  assert.equal(url, `https://speed.example/fast/results/${id}`);
  const own = `${server.url}/results/${id}`;
  const [html, figures] = [
    await (await fetch(own, { headers: proxy })).text(),
    await (await fetch(`${own}.json`)).text(),
  ];
  assert.ok(html.includes(`<meta property="og:image" content="${url}.png"`));
  assert.match(html, /og:title" content="9.41 Gbit\/s down, 47.6 Mbit\/s up/);
  assert.match(html, /og:description" content=".*gave a warning/);
  assert.deepEqual(html.match(/<script[^>]*>/g), [
    '<script type="application/json" data-name="setup">',
    '<script type="application/json" data-name="language">',
    '<script type="module">',
  ]);
  assert.doesNotMatch(html + figures, /198\.51\.100|192\.0\.2/);
  assert.partialDeepStrictEqual(JSON.parse(figures), {
    reference: HOSTILE,
    uploadLatencyMs: 64.2,
    warnings: ['unsettled'],
  });
  assert.notDeepEqual(await assertPicture(`${own}.png`), await assertPicture(`${own}.png?theme=dark&lang=zh`));
  for (const path of [`${'0'.repeat(24)}`, 'short.png', "?id='or'1"])
    assert.equal((await fetch(`${server.url}/results/${path}`)).status, 404);

  const [, row] = (await results(server.database, 'export')).split('\n');
  assert.ok(row!.includes(`,page,"'=1+1""><script>$&'{title};'=2",9410000000,`), row);
  assert.equal(await results(server.database, 'delete', '--address=198.51.100.77'), 'Deleted 1 result.\n');
  assert.equal((await fetch(own)).status, 404);
});

test('the command prints a link that opens its figures', async (t) => {
  const { url, database } = await startStoring(t);
  const { download, share } = JSON.parse(
    (await runCli(['test', url, '--reference=TICKET-7', '--duration=0.1', '--json'])).stdout,
  );
  const expected = {
    source: 'command',
    downloadBitsPerSecond: download.bitsPerSecond,
    downloadLatencyMs: download.loadedLatencyMs,
  };
  assert.partialDeepStrictEqual(await (await fetch(`${share.url}.json`)).json(), expected);
  assert.match(
    await results(database, 'list', '--reference=TICKET-7', '--since=1h'),
    new RegExp(`${share.id} .* 127.0.0.0/24 +TICKET-7`),
  );
  assert.match((await runCli(['results', 'delete', '--database', database])).stderr, /say which results/);
  assert.match(
    (await runCli(['results', 'list', '--database', database, '--since=2027-02-30'])).stderr,
    /a time such as/,
  );
});

test("LibreSpeed's forms get an id and a link, and none of its refusals is two words", async (t) => {
  const { url, database } = await startStoring(t, { results_address: 'none' });
  const ispinfo = '{"processedString":"198.51.100.77","rawIspInfo":{"ip":"198.51.100.77"}}';
  const command = {
    ispinfo,
    dl: '941.25',
    ul: '0.00',
    ping: '3.10',
    jitter: '0.42',
    log: 'IP: 198.51.100.77',
    extra: '{"server":"Oslo","extra":"TICKET-7"}',
  };
  const page = { ...command, dl: '9.50', ul: 'Fail', jitter: '', extra: 'a\0\x1b[2J\x9b' };
  const ids: string[] = [];
  for (const body of [formOf(command), new URLSearchParams(page)])
    ids.push(/^id (\w+)$/.exec(await (await telemetry(url, body)).text())![1]!);
  await assertPicture(`${url}/results/?id=${ids[0]}`);
  assert.partialDeepStrictEqual(await (await fetch(`${url}/results/json.php?id=${ids[0]}`)).json(), {
    download: '941',
    upload: '',
    ping: '3.10',
    jitter: '0.42',
  });
  assert.partialDeepStrictEqual(await exported(database), [
    { reference: 'TICKET-7', downloadBitsPerSecond: 941_250_000, uploadBitsPerSecond: null, address: null },
    { reference: 'a [2J', downloadBitsPerSecond: 9_500_000, jitterMs: null, failure: { direction: 'upload' } },
  ]);
  for (const format of ['csv', 'json'])
    assert.doesNotMatch(await results(database, 'export', `--format=${format}`), /198\.51|[^\P{Cc}\n]/u);

  for (const body of [
    'no form',
    formOf({}),
    formOf({ dl: '-1' }),
    formOf({ dl: '1', log: 'x'.repeat(MAX_SUBMISSION_BYTES) }),
  ]) {
    const response = await telemetry(url, body);
    assert.ok(response.status >= 400);
    assert.match(await response.text(), /^not stored because \w/);
  }
});

test('each field is bounded, and the refusal names it', async (t) => {
  const server = await startStoring(t);
  const cases: [object, RegExp][] = [
    [{ reference: ['TICKET-7'] }, /reference/],
    [{ download: { bitsPerSecond: 1e14 } }, /download.bitsPerSecond/],
    [{ latency: { idleMs: -1 } }, /latency.idleMs/],
    [{ upload: undefined }, /upload/],
    [{ warnings: Array(17).fill('paused') }, /warnings/],
    [{ loss: { method: 'udp', idle: { sent: 10, lostUp: 6, lostDown: 5 } } }, /loss.idle: more were lost than sent/],
    [{ loss: { method: 'udp', upload: { sent: 1.5 } } }, /loss.upload.sent/],
    [{ loss: { method: 'tcp', idle: { sent: 10, lostUp: 0 } } }, /loss: TCP gives no count of lostUp/],
    [{ error: {} }, /error: it needs a reason/],
    [
      {
        error: { code: 'silent' },
        unfinished: { direction: 'upload', timeline: Array(241).fill({ atMs: 1, bitsPerSecond: 1 }) },
      },
      /unfinished.timeline/,
    ],
  ];
  for (const [change, cause] of cases) {
    const response = await post(server.url, change);
    assert.equal(response.status, 400);
    assert.match(await response.text(), cause);
  }
  assert.equal(await server.metric('speedfleet_results_saves_total', { outcome: 'invalid' }), cases.length);
});

test("loss is worked out from its counts, also of a failed test, and another program's is left out", async (t) => {
  const { url, database } = await startStoring(t);
  const lossAt = async (change: object) =>
    ((await (await fetch(`${(await store(url, change)).url}.json`)).json()) as { loss?: object }).loss;
  const counts = { sent: 200, lostUp: 20, lostDown: 9 };
  for (const ending of [{}, { upload: undefined, error: { code: 'silent' } }])
    assert.deepEqual(
      await lossAt({ ...ending, loss: { method: 'udp', idle: { ...counts, up: 0, down: 7, note: 'x' } } }),
      {
        method: 'udp',
        idle: { ...counts, up: 0.1, down: 0.05 },
      },
    );
  for (const loss of [0.01, null, { method: 'icmp', idle: 3 }]) assert.equal(await lossAt({ loss }), undefined);
  assert.match(await results(database, 'list'), /LOSS DOWN +LOSS UP[^]* 5% +10% +failed/);
  assert.match(
    await results(database, 'export'),
    /,expiresAt,receivedAt,lossMethod,idlePacketsSent,idleLossUp,idleLossDown,.*\n.*,udp,200,0.1,0.05,,,,,,\n/,
  );

  const { loss, share } = JSON.parse((await runCli(['test', url, '--share', '--duration=0.1', '--json'])).stdout);
  assert.ok(loss.idle.sent > 0);
  assert.deepEqual(((await (await fetch(`${share.url}.json`)).json()) as { loss: object }).loss, loss);
});

test('a body arrives whole when chunked, pipelined or over HTTP/2, and is refused past its limit', async (t) => {
  const server = await startStoring(t);
  const body = JSON.stringify(RESULT);
  const chunked = (text: string, ...headers: string[]) =>
    `${httpHead('POST /api/results', 'Transfer-Encoding: chunked', ...headers)}${text.replace(/[^]{1,50}/g, (part) => `${part.length.toString(16)}\r\n${part}\r\n`)}0\r\n\r\n`;
  const statusesOf = async (request: string) =>
    (await exchange(t, { host: server.host, port: server.ports.http! }, request)).bytes
      .toString('latin1')
      .match(/(?<=HTTP\/1.1 )\d+/g);
  assert.deepEqual(
    await statusesOf(httpHead('GET /api/download?bytes=1000000') + chunked(body) + chunked(body, 'Connection: close')),
    ['200', '201', '201'],
  );
  assert.deepEqual(await statusesOf(chunked(body.padEnd(MAX_SUBMISSION_BYTES + 1))), ['413']);

  // The server's stop resets it.
  const session = connect(server.url).on('error', () => {});
  t.after(() => session.destroy());
  const stream = session
    .request({ ':method': 'POST', ':path': '/api/results' })
    .end(body.padStart(MAX_SUBMISSION_BYTES));
  assert.equal((await once(stream, 'response'))[0][':status'], 201);
  assert.equal((await fetch(((await json(stream)) as { url: string }).url)).status, 200);
});

test('bodies that never come, or never end, keep no result out', async (t) => {
  const { url } = await startStoring(t, { ...BEHIND_PROXY, max_sockets_per_client: 1024 });
  await store(url);
  const begin = (count: number, sentBytes: number) =>
    Array.from({ length: count }, (_, at) => {
      const headers = { ...from(`198.51.100.${at}`), expect: '100-continue', 'content-length': MAX_SUBMISSION_BYTES };
      const asking = request(`${url}/api/results`, { method: 'POST', headers }).on('error', () => {});
      t.after(() => asking.destroy());
      const sent = once(asking, 'continue').then(() => sentBytes > 0 && asking.write(Buffer.alloc(sentBytes)));
      return { sent, status: once(asking, 'response').then(([response]) => response.statusCode as number) };
    });
  const asManyAsFit = MAX_ARRIVING_BYTES / MAX_SUBMISSION_BYTES;
  const heads = begin(asManyAsFit, 0);
  await Promise.all(heads.map(({ sent }) => sent));
  await store(url);

  const stalled = begin(asManyAsFit + 1, MAX_SUBMISSION_BYTES - 1);
  assert.equal(await Promise.race(stalled.map(({ status }) => status)), 503);
  await store(url);
  assert.deepEqual(new Set(await Promise.all(heads.map(({ status }) => status))), new Set([400]));
});

test('a label as people type it never costs the result, and is found', async (t) => {
  const { url, database } = await startStoring(t);
  const long = `${'x'.repeat(100)}y`;
  for (const reference of ['TICKET-7 ', 'ticket-7', '\u200bTicket–7\r\n', 'TICKET-70', 'two\nlines', long])
    await store(url, { reference });
  await store(url, { subscriber: 4711, plan: '100 / 20,5' });
  await store(url, { subscriber: 'Ann', plan: 'fast' });
  assert.equal((await exported(database, '--reference=TICKET-7')).length, 3);
  assert.partialDeepStrictEqual(await exported(database, '--reference=Two  lines'), [{ reference: 'two lines' }]);
  assert.partialDeepStrictEqual(await exported(database, `--reference=${long}`), [
    { reference: `${'x'.repeat(99)}…`, extra: `reference: ${long}` },
  ]);
  assert.partialDeepStrictEqual(await exported(database, '--subscriber=4711'), [
    { plan: { downloadBitsPerSecond: 100e6, uploadBitsPerSecond: 20.5e6 } },
  ]);
  assert.partialDeepStrictEqual(await exported(database, '--subscriber=ann'), [{ extra: 'plan: fast' }]);
});

test('a link shows no subscriber, plan or device, and of the User-Agent only the kind is stored', async (t) => {
  const { url, database } = await startStoring(t);
  const agent =
    'Mozilla/5.0 (Linux; Android 14; SM-S918B) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0.6478.71 Mobile Safari/537.36';
  const link = (await store(url, { subscriber: 'C-4711', plan: '123/45' }, { 'user-agent': agent })).url;
  await store(url, {}, { 'user-agent': 'AnnsLaptop/1.0 (private)' });
  assert.doesNotMatch(await (await fetch(`${link}.json`)).text(), /4711|123000000|Android/);
  assert.doesNotMatch(await (await fetch(link)).text(), /C-4711|123000000|Android/);
  const all = await exported(database);
  assert.partialDeepStrictEqual(all[0], { subscriber: 'C-4711', browser: 'Chrome', system: 'Android' });
  assert.doesNotMatch(JSON.stringify(all), /S918|6478|AnnsLaptop/);
});

test("a subscriber's /56 is one client, and a /48 is a few", async (t) => {
  const { url, logs } = await startStoring(t, BEHIND_PROXY);
  const countStored = async (count: number, addressOf: (at: number) => string) => {
    let stored = 0;
    // They are refused as invalid, but only after they have been counted.
    for (let at = 0; at < count; at++)
      stored += Number((await post(url, { latency: 0 }, from(addressOf(at)))).status !== 429);
    return stored;
  };
  assert.ok((await countStored(256, (at) => `2001:db8:0:${at.toString(16)}::1`)) < 2 * RATES.store.burst);
  assert.ok((await countStored(512, (at) => `2001:db8:1:${(at % 256).toString(16)}00::1`)) < 12 * RATES.store.burst);
  assert.partialDeepStrictEqual(
    logs.find(({ msg }) => msg === 'a result was refused'),
    { reason: 'rate_limited' },
  );
});

test('one client is held to its rates, and only so many pictures wait', async (t) => {
  const { url } = await startStoring(t, BEHIND_PROXY);
  const many = (count: number, ask: (at: number) => Promise<Response>) =>
    Promise.all(Array.from({ length: count }, (_, at) => ask(at)));
  const statusesOf = (responses: Response[]) => new Set(responses.map(({ status }) => status));
  const saves = await many(RATES.store.burst + 10, () => post(url, {}, from('2001:db8::1')));
  assert.deepEqual(statusesOf(saves), new Set([201, 429]));
  assert.ok(Number(saves.find(({ status }) => status === 429)!.headers.get('retry-after')) > 0);
  const link = (await store(url, {}, from('192.0.2.1'))).url;
  assert.ok(
    statusesOf(await many(RATES.open.burst + 30, () => fetch(`${link}.json`, { headers: from('192.0.2.2') }))).has(429),
  );
  const pictures = await many(3 * MAX_WAITING.pictures, (at) =>
    fetch(`${link}.png`, { headers: from(`198.51.100.${at}`) }),
  );
  const refusals = await Promise.all(
    pictures.filter(({ status }) => status === 503).map((response) => response.text()),
  );
  assert.ok(refusals.some((text) => /too many pictures/.test(text)));
});

test('storing needs a token where tests do, and opening needs none', async (t) => {
  const { url, directory, entry } = await startGuardedServer(t, { results_database: newFile(t) });
  assert.deepEqual([(await post(url)).status, (await telemetry(url, formOf({ dl: '1' }))).status], [401, 401]);
  const { token } = (await (await fetch(`${directory.url}/v1/servers/${entry.id}/token`)).json()) as { token: string };
  const stored = await store(url, {}, { authorization: `Bearer ${token}` });
  assert.equal((await fetch(stored.url)).status, 200);
});

test('a bad database, site or logo stops the start with its cause', async (t) => {
  const logo = join(tempDir(t, { logo: 'plain text' }), 'logo');
  await assert.rejects(startTestServer(t, { page_logo_file: logo }), /not a PNG, JPEG or SVG/);
  await assert.rejects(startStoring(t, { http_port: 'off' }), /needs http_port/);
  for (const [flag, cause] of [
    ['--results-database=mysql://ann:secret@db/x', /postgres:\/\/ URL, or off\n$/],
    ['--page-frame-ancestors=https://a.example;script-src', /sites such as/],
    ['--page-color=red}', /a colour/],
  ] as const) {
    assert.match((await runCli(['serve', '--print-config', flag])).stderr, cause);
  }
});

test('an address is cut to its network', () => {
  const addresses = ['192.0.2.77', '::ffff:192.0.2.77', '2001:db8:1:2::3', 'fe80::1%eth0'];
  assert.deepEqual(
    addresses.map((address) => keptOf(address, 'network')),
    ['192.0.2.0/24', '192.0.2.0/24', '2001:db8:1::/48', 'fe80::/48'],
  );
});

test('any submission gives a complaint, or figures within their bounds', () => {
  const field = fc.oneof(fc.string({ unit: 'binary' }), fc.double().map(String), fc.nat().map(String), fc.json());
  const form = fc
    .dictionary(fc.constantFrom('dl', 'ul', 'ping', 'jitter', 'extra'), field)
    .map((fields) => new URLSearchParams(fields).toString());
  const changed = fc
    .dictionary(
      fc.constantFrom('download', 'latency', 'warnings', 'reference', 'subscriber', 'plan', 'error', 'unfinished'),
      fc.jsonValue(),
    )
    .map((change) => JSON.stringify({ ...RESULT, ...change }));
  return fc.assert(
    fc.asyncProperty(
      fc.constantFrom('json', 'librespeed'),
      fc.oneof(form, changed, fc.string()),
      async (dialect, text) => {
        const content = await readSubmission({
          dialect,
          contentType: 'application/x-www-form-urlencoded',
          userAgent: text,
          body: Buffer.from(text),
          address: '',
        });
        if (typeof content === 'string') return assert.ok(content.length > 0 && content.length < 200);
        assert.ok(Number.isSafeInteger(content.downloadBitsPerSecond ?? 0) && (content.idleLatencyMs ?? 0) <= 600_000);
        assert.match(content.reference ?? '', /^\P{Cc}{0,100}$/u);
      },
    ),
  );
});

test('any counts of loss are refused, or give fractions from 0 to 1', () => {
  const count = fc.oneof(fc.nat(20), fc.integer(), fc.double(), fc.constant(undefined));
  const phase = fc.record({ sent: count, lostUp: count, lostDown: count, up: fc.double(), down: fc.double() });
  fc.assert(
    fc.property(fc.constantFrom('udp', 'tcp'), phase, (method, idle) => {
      const { up = 0, down = 0 } = reportedLoss.safeParse({ method, idle }).data?.idle ?? {};
      assert.ok(up >= 0 && up <= 1 && down >= 0 && down <= 1);
    }),
  );
});

test("any owner's colour stays readable in both themes", () => {
  fc.assert(
    fc.property(fc.nat(0xffffff), fc.constantFrom('light', 'dark'), (number, theme) => {
      const colors = accentsOf(`#${number.toString(16).padStart(6, '0')}`, theme);
      assert.ok(
        contrastOf(colors.accent, THEMES[theme].card) >= 4.5 && contrastOf(colors.brand, colors['on-brand']) >= 4.5,
      );
    }),
  );
});
