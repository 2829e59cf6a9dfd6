import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import type { Page, Response } from 'playwright-core';
import { startDesk, startDeskWithProvider } from '../support/desk.ts';
import { listenHttp } from '../support/http.ts';
import { CLIENT_SECRET } from '../support/provider.ts';
import { launchBrowser } from './support/browser.ts';

const accounts = {
  ann: { email: 'Ann@Example.net', email_verified: true },
  bob: { email: 'bob@elsewhere.example', email_verified: true, groups: ['support'] },
  eve: { email: 'eve@example.net', email_verified: false, preferred_username: '<b>eve' },
};
const FLAGS = ['--allow', '@example.net', '--allow', 'support', '--debug'];

/** The answer at which a navigation to `origin` comes to rest. */
async function landing(page: Page, origin: string, action: () => Promise<unknown>): Promise<Response> {
  const [response] = await Promise.all([
    page.waitForResponse(
      (each) => each.url().startsWith(origin) && each.request().isNavigationRequest() && !each.headers().location,
    ),
    page.waitForEvent('load'),
    action(),
  ]);
  return response;
}

async function logIn(page: Page, deskUrl: string, login: string): Promise<Response> {
  await page.getByLabel('Login').fill(login);
  return landing(page, deskUrl, () => page.getByRole('button', { name: 'Continue' }).click());
}

/** Submits a form from the page that is open, under that page's policy. */
const submit = (page: Page, method: string, action: string) =>
  page.evaluate(`{
    const form = Object.assign(document.createElement('form'), ${JSON.stringify({ method, action })});
    form.append(Object.assign(document.createElement('input'), { name: 'q', value: 'TICKET-7' }));
    document.body.append(form);
    form.submit();
  }`);

/** A page of another site, and one of a sibling: to a browser, another port of a host is the same site. */
async function otherSites(t: TestContext, html: string): Promise<string[]> {
  const { url } = await listenHttp(t, (_, response) =>
    response.writeHead(200, { 'Content-Type': 'text/html' }).end(html),
  );
  return [url.replace('127.0.0.1', 'localhost'), url];
}

test('a link from a ticket leads through the provider to its search, until the person signs out', async (t) => {
  const { desk, provider } = await startDeskWithProvider(t, { accounts }, FLAGS);
  const page = await (await launchBrowser(t)).newPage();
  const search = `${desk.url}/?q=TICKET-7`;
  const visited: URL[] = [];
  page.on('request', (request) => visited.push(new URL(request.url())));
  const [tickets = ''] = await otherSites(t, `<a href="${search}">Results</a>`);

  await page.goto(tickets);
  await page.getByRole('link').click();
  const first = await logIn(page, desk.url, 'ann');
  assert.deepEqual([first.status(), first.url()], [200, search]);
  const { user, allowedBy } = await desk.waitForLog('signed in');
  assert.deepEqual([user, allowedBy], ['ann@example.net', '@example.net']);
  const cookies = await page.context().cookies(desk.url);
  assert.deepEqual(
    cookies.map(({ name, httpOnly, sameSite }) => [name, httpOnly, sameSite]),
    [['speedfleet-session', true, 'Lax']],
  );

  const calls = provider.requests.filter(({ url }) => url === '/token').length;
  await page.goto(tickets);
  assert.equal((await landing(page, desk.url, () => page.getByRole('link').click())).status(), 200);
  assert.equal(provider.requests.filter(({ url }) => url === '/token').length, calls);

  await landing(page, desk.url, () => submit(page, 'post', '/sign-out'));
  assert.equal(await page.getByRole('heading').textContent(), 'Signed out');
  assert.equal(await page.evaluate('getComputedStyle(document.documentElement).colorScheme'), 'light dark');
  const replayed = await fetch(`${desk.url}/api/results`, {
    headers: { Cookie: `speedfleet-session=${cookies[0]!.value}` },
  });
  assert.equal(replayed.status, 401);
  // The provider still knows Ann, and must ask all the same.
  await page.getByRole('link', { name: 'Sign in' }).click();
  assert.equal((await logIn(page, desk.url, 'ann')).status(), 200);

  desk.child.kill('SIGTERM');
  const { stdout, stderr } = await desk.exit;
  const exchanged = visited.flatMap(({ searchParams }) =>
    ['code', 'state', 'nonce'].flatMap((name) => searchParams.getAll(name)),
  );
  assert.ok(exchanged.length >= 8);
  for (const secret of [...exchanged, cookies[0]!.value, CLIENT_SECRET, 'TICKET-7'])
    assert.ok(!(stdout + stderr).includes(secret), secret);
  assert.match(stdout, /"user":"ann@example.net".*"signed out"/);
  assert.ok(provider.requests.every(({ url, headers }) => !`${url} ${headers.referer}`.includes('TICKET-7')));
});

test('someone who is refused is told why, and can sign in as another', async (t) => {
  const { desk } = await startDeskWithProvider(t, { accounts }, FLAGS);
  const page = await (await launchBrowser(t)).newPage();
  await page.goto(`${desk.url}/?q=1`);
  assert.equal((await logIn(page, desk.url, 'eve')).status(), 403);
  assert.match(await page.locator('main').innerText(), /You are <b>eve \(eve\).*has not verified your address/);
  assert.equal((await desk.waitForLog('refused a sign-in')).subject, 'eve');
  await page.getByRole('link', { name: 'Sign in as someone else' }).click();
  await page.getByLabel('Login').fill('bob');
  await page.getByRole('button', { name: 'Continue' }).click();
  await page.waitForURL(`${desk.url}/?q=1`);
  assert.equal((await desk.waitForLog('signed in')).allowedBy, 'group:support');
});

test('a search form still leads to its results once the sign-in has ended', async (t) => {
  const { desk } = await startDeskWithProvider(t, { accounts }, FLAGS);
  const page = await (await launchBrowser(t)).newPage();
  await page.goto(desk.url);
  await logIn(page, desk.url, 'ann');
  await page.context().clearCookies();
  await submit(page, 'get', '/');
  const response = await logIn(page, desk.url, 'ann');
  assert.deepEqual([response.status(), response.url()], [200, `${desk.url}/?q=TICKET-7`]);
});

for (const way of ['a provider', 'no sign-in']) {
  test(`with ${way}, other sites and siblings cannot erase, export or frame, and its own forms work`, async (t) => {
    const desk = way === 'a provider' ? (await startDeskWithProvider(t, { accounts }, FLAGS)).desk : await startDesk(t);
    const page = await (await launchBrowser(t)).newPage();
    await page.goto(desk.url);
    if (way === 'a provider') await logIn(page, desk.url, 'ann');
    const own = await landing(page, desk.url, () => submit(page, 'post', '/erase'));
    assert.ok(![401, 403].includes(own.status()), String(own.status()));

    const html = `<a href="${desk.url}/api/results">API</a> <a href="${desk.url}/results.csv">CSV</a>`;
    for (const site of await otherSites(t, html)) {
      for (const action of [
        () => submit(page, 'post', `${desk.url}/erase`),
        () => submit(page, 'post', `${desk.url}/sign-out`),
        () => page.getByRole('link', { name: 'API' }).click(),
        () => page.getByRole('link', { name: 'CSV' }).click(),
      ]) {
        await page.goto(site);
        assert.equal((await landing(page, desk.url, action)).status(), 403);
      }
      assert.equal(await page.getByRole('link', { name: 'Download' }).getAttribute('href'), '/results.csv');

      await page.goto(site);
      const refused = () => desk.metric('speedfleet_desk_requests_total', { route: '/', status: '4xx' });
      const before = await refused();
      await page.evaluate(`Promise.all(['iframe', 'img'].map((tag) => new Promise((end) =>
        document.body.append(Object.assign(document.createElement(tag), { src: '${desk.url}/', onload: end, onerror: end })))))`);
      assert.equal(await refused(), before + 2);
    }
    assert.equal((await page.goto(`${desk.url}/api/results`))?.status(), 200);
  });
}
