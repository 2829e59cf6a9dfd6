import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { Hono } from 'hono';
import { Registry } from 'prom-client';
import { guardRoutes } from '../../desk/sign-in/guard.ts';
import { HTTP_LIMITS } from '../../desk/sign-in/limits.ts';
import { createSignIn } from '../../desk/sign-in/methods.ts';
import { createGuardMetrics } from '../../desk/sign-in/metrics.ts';
import type { SignInSettings } from '../../desk/sign-in/settings.ts';
import type { DeskEnv } from '../../desk/sign-in/user.ts';
import { startHttpServer } from '../../runtime/http-server.ts';
import { TrustedProxies } from '../../runtime/networks.ts';
import { captureLog } from '../support/log.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { tempDir } from '../support/temp.ts';
import { ask } from './visitor.ts';

/** What a route behind the guards learns from a posted form. */
async function seenBy(t: TestContext, settings: SignInSettings, headers: Record<string, string>, tokenFile?: string) {
  const { log } = await captureLog();
  const deps = { log, proxies: new TrustedProxies([LOOPBACK]), metrics: createGuardMetrics(new Registry()) };
  const signIn = createSignIn(settings, tokenFile, { ...deps, nowMs: Date.now });
  const routes = new Hono<DeskEnv>().post('/api/me', async (c) =>
    c.json({ ...c.var.user, ...(await c.req.parseBody()) }),
  );
  const app = guardRoutes(routes, { ...deps, signIn, origin: undefined });
  const server = await startHttpServer({
    ...deps,
    app,
    host: LOOPBACK,
    port: 0,
    flag: '',
    limits: HTTP_LIMITS,
    headers: {},
  });
  t.after(() => server.close());
  const form = { 'Content-Type': 'application/x-www-form-urlencoded' };
  return JSON.parse(
    (await ask(`http://${LOOPBACK}:${server.port}/api/me?q=a\\b`, { ...form, ...headers }, 'POST', 'id=7')).body,
  );
}

test('a route learns who is asking, and can read the form', async (t) => {
  const tokenFile = join(tempDir(t, { tokens: 'abc' }), 'tokens');
  assert.deepEqual(
    [
      await seenBy(t, { kind: 'local' }, {}),
      await seenBy(t, { kind: 'proxy', header: 'X-User' }, { 'X-User': 'Zoë' }),
      await seenBy(
        t,
        { kind: 'tokens-only' },
        { Authorization: 'Bearer abc', 'Transfer-Encoding': 'chunked' },
        tokenFile,
      ),
    ],
    ['local', 'Zoë', 'token ba7816bf'].map((name) => ({ name, canSignOut: false, id: '7' })),
  );
});
