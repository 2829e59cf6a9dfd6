/** The page's count of loss towards the client, against what nftables dropped. */
import assert from 'node:assert/strict';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import type { Result } from '../../../client/page/result.ts';
import { LOSS_PHASES } from '../../../wire/loss.ts';
import { issueCertificate } from '../../support/certificate.ts';
import { waitFor } from '../../support/wait.ts';
import { SERVER_ADDRESS, type Link } from './support/link.ts';
import { createLink, serveStamp, totalsOf } from './support/loss.ts';

const URL = `http://${SERVER_ADDRESS}:8080/`;

async function runPage(link: Link, url: string, engine = 'chromium'): Promise<Result> {
  const script = join(import.meta.dirname, 'support/run-page.ts');
  const { code, stdout, stderr } = await link.run('client', [process.execPath, script, `${url}?duration=5`, engine]);
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout) as Result;
}

/**
 * Gives a match for the segments with data of the connection that counts loss. It is known by its pings, whose size no
 * other packet has. The first of them marks it.
 */
function markPings(link: Link, pingBytes: number): string {
  const mark = `iifname server meta length ${52 + pingBytes} ct mark set 1`;
  link.nft('router', `table ip pings { chain forward { type filter hook forward priority -10; ${mark}; }; }`);
  return 'ct mark 1 tcp flags & psh != 0';
}

const CASES = [
  { percent: 0, delayMs: 20, engine: 'chromium' },
  { percent: 1, delayMs: 20, engine: 'chromium' },
  { percent: 5, delayMs: 20, engine: 'chromium' },
  { percent: 20, delayMs: 20, engine: 'chromium' },
  { percent: 20, delayMs: 0, engine: 'chromium' },
  { percent: 5, delayMs: 20, engine: 'firefox' },
  { percent: 5, delayMs: 20, engine: 'webkit' },
  { percent: 5, delayMs: 20, engine: 'chromium', tls: true },
  { percent: 5, delayMs: 20, engine: 'webkit', tls: true },
];

for (const { percent, delayMs, engine, tls } of CASES) {
  const name = `${engine}${tls ? ' over TLS' : ''} at ${delayMs} ms`;
  test(`${name} counts within a fifth of what a link dropped that loses ${percent}% down`, async (t) => {
    const link = await createLink(t, { delayMs });
    const { cert, key } = issueCertificate(dirname(link.writeFile('cert.pem', '')), `IP:${SERVER_ADDRESS}`);
    await serveStamp(link, `--tls-cert-file=${cert}`, `--tls-key-file=${key}`);
    const dropped = link.loseOneWay('down', percent, markPings(link, tls ? 32 : 10));
    const { loss, error } = await runPage(link, tls ? URL.replace('http', 'https') : URL, engine);
    assert.equal(error, undefined);
    const { sent, down } = totalsOf(loss);
    t.diagnostic(`${down} of ${sent}, where ${dropped()} were dropped`);
    assert.ok(Math.abs(down - dropped()) <= dropped() / 5, `${down} counted, and ${dropped()} dropped`);
    assert.deepEqual([loss?.method, loss?.idle?.up], ['tcp', undefined]);
  });
}

for (const [percent, delayMs] of [
  [1, 20],
  [5, 20],
  [20, 20],
  [20, 0],
] as const) {
  test(`${percent}% lost up at ${delayMs} ms is not shown as loss down`, async (t) => {
    const link = await createLink(t, { delayMs });
    await serveStamp(link);
    const dropped = link.loseOneWay('up', percent, markPings(link, 10).replace(/ tcp.*/, ''));
    const { loss } = await runPage(link, URL);
    const down = LOSS_PHASES.reduce((sum, phase) => sum + (loss?.[phase]?.lostDown ?? 0), 0);
    t.diagnostic(`${JSON.stringify(loss)}, where ${dropped()} were dropped up`);
    assert.ok(
      delayMs === 0 || loss?.idle,
      'only a path that is shorter than the gap between probes may give no figure',
    );
    assert.ok(down <= Math.min(3, dropped() / 5), `${down} counted down, and ${dropped()} dropped up`);
  });
}

test('the last phase has its figure where a round trip takes over a second', async (t) => {
  const link = await createLink(t, { delayMs: 1200 });
  await serveStamp(link);
  assert.equal(totalsOf((await runPage(link, URL)).loss).down, 0);
});

test('a link that reorders and duplicates reads 0', async (t) => {
  const link = await createLink(t, { delayMs: 20, disorderPercent: 10 });
  await serveStamp(link);
  assert.equal(totalsOf((await runPage(link, URL)).loss).down, 0);
});

for (const [side, address, delayMs] of [
  ['router', '10.201.2.1', 20],
  ['server', SERVER_ADDRESS, 0],
] as const) {
  test(`a proxy on the ${side} that ends TCP and says nothing gives no figure`, async (t) => {
    const link = await createLink(t, { delayMs });
    await serveStamp(link);
    const timeouts = ['connect', 'client', 'server'].map((each) => `timeout ${each} 30s`);
    const lines = ['global', 'maxconn 200', 'listen tcp', ...timeouts, `bind ${address}:80`];
    const config = link.writeFile('haproxy.cfg', [...lines, `server one ${SERVER_ADDRESS}:8080`, ''].join('\n'));
    link.spawn(side, ['haproxy', '-db', '-f', config], { stdio: 'ignore' });
    const ping = ['curl', '-sf', '--noproxy', '*', `${address}/api/ping`];
    await waitFor('HAProxy to listen', async () => (await link.run('client', ping)).code === 0);
    const { loss, upload } = await runPage(link, `http://${address}/`);
    assert.deepEqual([loss, upload !== undefined], [undefined, true]);
  });
}
