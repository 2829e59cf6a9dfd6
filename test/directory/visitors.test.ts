/** What a directory does so that a link works for whoever follows it. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { issueCertificate } from '../support/certificate.ts';
import { spawnDirectory, TOKEN } from '../support/directory.ts';
import { startTestServer } from '../support/server.ts';
import { tempDir } from '../support/temp.ts';
import { call, listingOf } from './calls.ts';

const BROWSER = { headers: { accept: 'text/html,*/*;q=0.8', 'accept-language': 'de' }, redirect: 'manual' } as const;

test('names are in the order that a reader expects, whatever order they came in', async (t) => {
  const [directory, server] = [await spawnDirectory(t), await startTestServer(t)];
  for (const [at, name] of ['Zagreb', 'Site 10', 'Ålesund', 'berlin', 'Site 2'].entries()) {
    await call(
      directory,
      'PUT',
      `s${at}`,
      listingOf(server, { name, url: `http://${server.host}:${server.ports.http}/t/${at}/` }),
    );
    await directory.list();
  }
  assert.deepEqual(
    (await directory.list()).map(({ name }) => name),
    ['Ålesund', 'berlin', 'Site 2', 'Site 10', 'Zagreb'],
  );
});

test('a link hands on the labels and nothing else, and a refusal is a page for a browser alone', async (t) => {
  const [directory, server] = [await spawnDirectory(t), await startTestServer(t)];
  await call(directory, 'PUT', 'a', { name: 'A', ports: { http: server.ports.http }, tokenRequired: true });
  const open = (id: string, query = '', init: RequestInit = BROWSER) =>
    fetch(`${directory.url}/v1/servers/${id}/open?${query}`, init);
  const location = (
    await open('a', `lang=de&plan=5/1&subscriber=a%0D%0Ab&reference=${'é'.repeat(200)}&access_token=x&other=1`)
  ).headers.get('location')!;
  const { access_token, ...rest } = Object.fromEntries(new URL(location).searchParams);
  assert.deepEqual(
    [rest, access_token!.length],
    [{ reference: 'é'.repeat(101), subscriber: 'a\r\nb', plan: '5/1', lang: 'de' }, 92],
  );

  const gone = await open('b', 'plan=5');
  assert.equal(gone.status, 404);
  assert.match(await gone.text(), /nicht mehr zur Verfügung.*href="..\/..\/..\/\?plan=5"/s);
  assert.partialDeepStrictEqual(await (await open('b', '', {})).json(), { code: 'not_found' });
  let limited = gone;
  while (limited.status !== 429) limited = await open('a');
  assert.match(
    await limited.text(),
    new RegExp(`zu viele Anfragen.*in ${limited.headers.get('retry-after')} Sekunden? erneut`, 's'),
  );
});

/** OpenSSL before 3.4 takes dates only in `ca`. */
function issueExpired(dir: string): { cert: string; key: string } {
  const { cert, key } = issueCertificate(dir, 'IP:127.0.0.1');
  writeFileSync(join(dir, 'index'), '');
  writeFileSync(
    join(dir, 'ca.cnf'),
    '[ca]\ndefault_ca=own\n[own]\ndatabase=index\nnew_certs_dir=.\nrand_serial=yes\ndefault_md=sha256\npolicy=any\n[any]\ncommonName=supplied\n',
  );
  const dates = ['-startdate', '20200101000000Z', '-enddate', '20200201000000Z'];
  execFileSync(
    'openssl',
    [
      'ca',
      '-batch',
      '-notext',
      '-config',
      'ca.cnf',
      '-cert',
      cert,
      '-keyfile',
      key,
      '-ss_cert',
      cert,
      ...dates,
      '-out',
      'old.pem',
    ],
    { cwd: dir, stdio: 'pipe' },
  );
  return { cert: join(dir, 'old.pem'), key };
}

test('an expired certificate is refused, a private one needs --ca behind a URL, and the log says why', async (t) => {
  const [good, expired] = [issueCertificate(tempDir(t), 'IP:127.0.0.1'), issueExpired(tempDir(t))];
  const [plain, trusting] = await Promise.all([spawnDirectory(t), spawnDirectory(t, ['--ca', good.cert])]);
  const listingWith = async ({ cert, key }: typeof good) => {
    const { ports } = await startTestServer(t, { tls_cert_file: cert, tls_key_file: key });
    return { name: 'A', ports: { http: ports.http }, tls: true };
  };
  assert.equal((await call(plain, 'PUT', 'old', await listingWith(expired))).status, 422);
  const refused = await plain.waitForLog('refused');
  assert.match(String(refused.cause), /127.0.0.1.*certificate has expired, on 2020-02-01/);
  assert.ok(!JSON.stringify(refused).includes(TOKEN));

  const listing = await listingWith(good);
  const behindUrl = { ...listing, url: `https://127.0.0.1:${listing.ports.http}/` };
  assert.match(String((await call(plain, 'PUT', 'url', behindUrl)).body.error), /give that certificate with --ca/);
  assert.equal((await call(trusting, 'PUT', 'url', behindUrl)).status, 201);
  assert.equal((await call(plain, 'PUT', 'port', listing)).status, 201);
  const warning = await plain.waitForLog(
    "browsers may not accept this server's certificate: list it by the certificate's name, or give --ca",
  );
  assert.equal(warning.id, 'port');
});
