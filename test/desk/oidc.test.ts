import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { test, type TestContext } from 'node:test';
import { Hono } from 'hono';
import { Registry } from 'prom-client';
import { parseAllowList } from '../../desk/sign-in/allow-list.ts';
import { guardRoutes } from '../../desk/sign-in/guard.ts';
import * as limits from '../../desk/sign-in/limits.ts';
import { createSignIn } from '../../desk/sign-in/methods.ts';
import { createGuardMetrics } from '../../desk/sign-in/metrics.ts';
import type { DeskEnv } from '../../desk/sign-in/user.ts';
import { startHttpServer } from '../../runtime/http-server.ts';
import { TrustedProxies } from '../../runtime/networks.ts';
import { captureLog } from '../support/log.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { startProvider, type ProviderOptions } from '../support/provider.ts';
import { freePort } from '../support/tcp.ts';
import { ask, Visitor } from './visitor.ts';

const accounts = {
  ann: { email: 'ann@example.net', email_verified: true },
  bob: { email: 'bob@example.net' },
  cat: { groups: ['sales', 'support'] },
  eve: { email: 'eve@example.net', email_verified: false, groups: ['sales'] },
};

type Options = Partial<ProviderOptions> & { isUp?: boolean; secret?: string; origin?: string };

/** The real guards in this process, on a clock that the test moves, before a route that says who is asking. */
async function startGuards(t: TestContext, options: Options = {}) {
  const port = await freePort();
  const url = `http://${LOOPBACK}:${port}`;
  const { origin = url, isUp = true } = options;
  const provider = Object.assign(await startProvider(t, origin, { accounts, ...options }), { isUp });
  if (options.secret) writeFileSync(provider.secretFile, options.secret);
  const { log, logs } = await captureLog(true);
  const clock = { ms: 0 };
  const deps = { log, proxies: new TrustedProxies([]), metrics: createGuardMetrics(new Registry()) };
  const client = { issuer: provider.issuer, clientId: 'desk', clientSecretFile: provider.secretFile };
  const allow = parseAllowList(['@example.net,support']);
  const settings = { kind: 'oidc' as const, ...client, scope: undefined, groupsClaim: 'groups', allow, origin };
  const signIn = createSignIn(settings, undefined, { ...deps, nowMs: () => clock.ms });
  const routes = new Hono<DeskEnv>()
    .get('/api/me', (c) => c.text(c.var.user.name))
    .get('/api/broken', (c) => Promise.reject(new Error(`cannot find\n    at ${c.req.query('q')}`)));
  const app = guardRoutes(routes, { ...deps, signIn, origin });
  const server = await startHttpServer({
    ...deps,
    app,
    host: LOOPBACK,
    port,
    flag: '',
    limits: limits.HTTP_LIMITS,
    headers: {},
  });
  t.after(() => server.close());
  const nameOf = async (visitor: Visitor) => {
    const { status, body } = await visitor.ask(`${url}/api/me`);
    return status === 200 ? body : status;
  };
  return { url, provider, clock, logs, nameOf };
}

for (const [kind, options] of Object.entries({
  userinfo: {},
  'the ID token': { idTokenOnly: true, basicOnly: true },
})) {
  test(`addresses and groups are read from ${kind}`, async (t) => {
    const { url, nameOf } = await startGuards(t, options);
    const outcomes = [];
    for (const login of [...Object.keys(accounts), '']) {
      const visitor = new Visitor();
      outcomes.push([(await visitor.signIn(url, login)).status, await nameOf(visitor)]);
    }
    assert.deepEqual(outcomes, [
      [303, 'ann@example.net'],
      [303, 'bob@example.net'],
      [303, 'user (cat)'],
      [403, 401],
      [403, 401],
    ]);
  });
}

test('a stranger gets nothing but the way to sign in', async (t) => {
  const { url } = await startGuards(t);
  assert.equal((await ask(`${url}/any?q=1`)).headers.location, `${url}/sign-in?to=%2Fany%3Fq%3D1`);
  assert.equal(JSON.parse((await ask(`${url}/api/me`)).body).code, 'unauthorized');
  assert.equal((await ask(`${url}/erase`, {}, 'POST')).status, 401);
  assert.equal((await ask(`${url}/desk.css`, { 'Sec-Fetch-Dest': 'style' })).status, 401);
  assert.equal((await ask(`${url}/api/me`, { Cookie: 'speedfleet-session=made-up' })).status, 401);
});

test("the provider's answer counts once, in time, and in the browser that asked", async (t) => {
  const { url, clock, nameOf } = await startGuards(t);
  const [ann, other] = [new Visitor(), new Visitor()];
  const callback = await ann.callbackFrom(`${url}/sign-in?to=https://elsewhere.example//x`, 'ann');
  const otherCallback = await other.callbackFrom(url, 'bob');
  assert.equal((await other.ask(callback)).status, 400);
  const swapped = new URL(otherCallback);
  swapped.searchParams.set('code', new URL(callback).searchParams.get('code')!);
  assert.deepEqual([(await other.ask(swapped.href)).status, await nameOf(other)], [502, 401]);

  const fresh = await ann.callbackFrom(`${url}/sign-in?to=https://elsewhere.example//x`, 'ann');
  assert.equal((await ann.ask(fresh)).headers.location, '/');
  assert.equal((await ann.ask(fresh)).status, 400);

  const late = await other.callbackFrom(url, 'bob');
  clock.ms += limits.PENDING_LIFE_MS;
  assert.deepEqual([(await other.ask(late)).status, await nameOf(other)], [400, 401]);
});

test('an ID token with another nonce is refused', async (t) => {
  const { url, logs } = await startGuards(t);
  const ann = new Visitor();
  const authorization = new URL(String((await ann.ask(`${url}/sign-in`)).headers.location));
  authorization.searchParams.set('nonce', 'another');
  assert.equal((await ann.signIn(authorization.href, 'ann')).status, 502);
  assert.match(String(logs.find(({ msg }) => msg === 'a sign-in failed')?.cause), /nonce/);
});

test('tabs sign in side by side, whatever strangers begin, and a browser holds only so many', async (t) => {
  const { url } = await startGuards(t);
  const [ann, stranger] = [new Visitor(), new Visitor()];
  const tabs = [await ann.callbackFrom(`${url}/?q=1`, 'ann'), await ann.callbackFrom(`${url}/?q=2`, 'ann')];
  const longest = `${url}/sign-in?to=/${'x'.repeat(limits.MAX_RETURN_LENGTH - 1)}`;
  for (let count = 0; count < 100; count++) assert.equal((await stranger.ask(longest)).status, 302);
  assert.equal(stranger.jar(url).size, limits.MAX_PENDING);
  for (const [index, tab] of tabs.entries()) assert.equal((await ann.ask(tab)).headers.location, `/?q=${index + 1}`);
});

test('a sign-in ends when it is idle, and when it is old however busy', async (t) => {
  const { url, clock, nameOf } = await startGuards(t);
  const { idleMs, lifeMs } = limits.SESSION_LIMITS;
  const [idle, busy] = [new Visitor(), new Visitor()];
  for (const visitor of [idle, busy]) await visitor.signIn(url, 'ann');
  for (; clock.ms < lifeMs; clock.ms += idleMs / 2) {
    assert.equal(await nameOf(busy), 'ann@example.net');
    if (clock.ms === idleMs) assert.equal(await nameOf(idle), 401);
  }
  assert.equal(await nameOf(busy), 401);
});

test('a provider that is down at the start is used once it is up, and not needed after a sign-in', async (t) => {
  const { url, provider, clock, logs, nameOf } = await startGuards(t, { isUp: false });
  const ann = new Visitor();
  for (let count = 0; count < 3; count++) assert.equal((await ann.ask(`${url}/sign-in`)).status, 503);
  assert.equal(provider.requests.length, 1);
  assert.match(String(logs.find(({ msg }) => msg === 'cannot use the sign-in provider')?.cause), /503/);
  provider.isUp = true;
  clock.ms += limits.PROVIDER_RETRY_MS;
  await ann.signIn(url, 'ann');
  provider.isUp = false;
  assert.equal(await nameOf(ann), 'ann@example.net');
});

test('a wrong client secret is named in the log and not quoted, and failed sign-ins are slowed', async (t) => {
  const { url, logs } = await startGuards(t, { secret: 'hunter2' });
  const ann = new Visitor();
  const statuses = new Set<number>();
  while (!statuses.has(429)) statuses.add((await ann.signIn(url, 'ann')).status);
  assert.deepEqual([...statuses], [502, 429]);
  assert.equal(logs.find(({ msg }) => msg === 'a sign-in failed')?.cause, 'the provider answered invalid_client');
  assert.doesNotMatch(JSON.stringify(logs), /hunter2/);
});

test('behind HTTPS, cookies are secure and bound to the host', async (t) => {
  const { url } = await startGuards(t, { origin: 'https://desk.example' });
  const [cookie] = (await ask(`${url}/sign-in`)).headers['set-cookie'] ?? [];
  assert.match(String(cookie), /^__Host-speedfleet-.*; Path=\/; HttpOnly; Secure; SameSite=Lax$/);
});

test('a route that fails is logged without what was searched for', async (t) => {
  const { url, logs } = await startGuards(t);
  const ann = new Visitor();
  await ann.signIn(url, 'ann');
  const { status, body } = await ann.ask(`${url}/api/broken?q=TICKET-7`);
  assert.deepEqual([status, JSON.parse(body).code], [500, 'internal']);
  assert.equal(logs.find(({ msg }) => msg === 'a request failed')?.route, '/api/broken');
  assert.doesNotMatch(JSON.stringify(logs), /TICKET-7/);
});
