import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { connectPostgres } from '../../results/database/libpq/connect.ts';
import { causeOf } from '../../runtime/errors.ts';
import { issueCertificate } from '../support/certificate.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { PASSWORD, query, startPostgres } from '../support/postgres.ts';
import { freePort, listenTcp, relay } from '../support/tcp.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';
import { makeAuthority } from './support/authority.ts';

const run = promisify(execFile);
const TIMEOUT_MS = 60_000;
/** Which server it is, and whether the session has TLS. */
const WHERE = `select current_setting('cluster_name') || case when ssl then ' tls' else ' plain' end
  from pg_stat_ssl where pid = pg_backend_pid()`;
/** Each user but the last two has `PASSWORD`. */
const ACCESS = [
  'hostssl all tls_only all scram-sha-256',
  'hostnossl all plain_only all scram-sha-256',
  'host all either all scram-sha-256',
  'host all clear all password',
  'host all kerberos all gss',
  'hostssl all app all scram-sha-256',
  'host all tls_only,plain_only,app,holder all reject',
];
const ODD_PASSWORD = 'p@ss/w:rd?#%&+= ü$,;';

const withTls = ({ cert, key }: { cert: string; key: string }) => ({
  'server.crt': readFileSync(cert),
  'server.key': readFileSync(key),
});

test('connections as libpq makes them', async (t) => {
  const [dir, socketFolder] = [tempDir(t), tempDir(t)];
  chmodSync(socketFolder, 0o777);
  const [authority, stranger] = [makeAuthority(dir, 'authority'), makeAuthority(dir, 'stranger')];
  // The names that CloudNativePG gives the certificate of a cluster `db` in the namespace `edge`.
  const serverCert = authority.issue(
    'db-rw',
    'DNS:db-rw',
    'DNS:db-rw.edge',
    'DNS:db-rw.edge.svc',
    'DNS:localhost',
    'IP:::1',
  );
  const holder = authority.issue('holder');
  const selfSigned = issueCertificate(dir, 'DNS:elsewhere', `DNS:${LOOPBACK}`);

  const signed = await startPostgres(t, LOOPBACK, {
    access: ['hostssl all holder all cert', ...ACCESS],
    files: { ...withTls(serverCert), 'ca.crt': readFileSync(authority.cert) },
    settings: {
      cluster_name: 'signed',
      ssl: 'on',
      ssl_ca_file: 'ca.crt',
      listen_addresses: `${LOOPBACK},::1`,
      unix_socket_directories: socketFolder,
    },
  });
  const own = await startPostgres(t, LOOPBACK, {
    access: ACCESS,
    files: withTls(selfSigned),
    settings: { cluster_name: 'own', ssl: 'on' },
  });
  const bare = await startPostgres(t, LOOPBACK, { settings: { cluster_name: 'bare' } });
  for (const { url } of [signed, own]) {
    for (const user of ['tls_only', 'plain_only', 'either', 'clear', 'kerberos', 'holder'])
      await query(url, `create user ${user} password '${PASSWORD}'`);
  }
  await query(signed.url, `create user app password '${ODD_PASSWORD}'`);
  await query(signed.url, 'create database app owner app');

  const at = ({ port }: { port: number }, host = LOOPBACK) => `${host}:${port}`;
  const urlOf = (user: string, hosts: string, parameters = '') =>
    `postgresql://${user}:${PASSWORD}@${hosts}/postgres?${parameters}`;
  const environment = { HOME: tempDir(t) };
  const root = `sslrootcert=${authority.cert}`;

  interface Extras {
    variables?: NodeJS.ProcessEnv;
    sql?: string;
  }
  /** The answer, or the error if `expected` is a pattern. */
  async function ours(url: string, expected: string | RegExp, { variables, sql = WHERE }: Extras = {}) {
    const connecting = connectPostgres(url, { timeoutMs: TIMEOUT_MS, environment: { ...environment, ...variables } });
    const answer = await connecting.then(
      async ({ client, destroy }) => Object.values((await client.query(sql).finally(destroy)).rows[0])[0],
      (error) => `error: ${causeOf(error)}`,
    );
    assert.ok(!String(answer).includes(PASSWORD));
    if (typeof expected === 'string') assert.equal(answer, expected, url);
    else assert.match(String(answer), new RegExp(`^error: .*${expected.source}`), url);
  }
  async function both(url: string, expected: string | RegExp, { variables, sql = WHERE }: Extras = {}) {
    await ours(url, expected, { variables, sql });
    const answer = await run(join(signed.bin, 'psql'), ['-XAtwc', sql, url], {
      env: { ...environment, ...variables },
    }).then(
      ({ stdout }) => stdout.trim(),
      ({ code }) => `exit ${code}`,
    );
    assert.equal(answer, typeof expected === 'string' ? expected : 'exit 2', `psql ${url}`);
  }

  await t.test('each sslmode takes TLS, leaves it or fails, as in psql', async () => {
    const denied = /pg_hba.conf rejects/;
    const table = {
      '': ['own tls', 'own tls', 'own plain', 'bare plain'],
      'sslmode=disable': ['own plain', denied, 'own plain', 'bare plain'],
      'sslmode=allow': ['own plain', 'own tls', 'own plain', 'bare plain'],
      'sslmode=prefer': ['own tls', 'own tls', 'own plain', 'bare plain'],
      'sslmode=require': ['own tls', 'own tls', denied, /has no TLS/],
      'ssl=true': ['own tls', 'own tls', denied, /has no TLS/],
      'sslmode=verify-ca': [/self-signed/, /self-signed/, /self-signed/, /has no TLS/],
      'sslmode=verify-full': [/self-signed/, /self-signed/, /self-signed/, /has no TLS/],
    };
    for (const [mode, [either, tlsOnly, plainOnly, noTls]] of Object.entries(table)) {
      await both(urlOf('either', at(own), mode), either!);
      await both(urlOf('tls_only', at(own), mode), tlsOnly!);
      await both(urlOf('plain_only', at(own), mode), plainOnly!);
      await both(urlOf('speed', at(bare), mode), noTls!);
    }
  });

  await t.test('a root certificate checks the chain, and only verify-full the name', async () => {
    const wrongRoot = `sslrootcert=${stranger.cert}`;
    await both(urlOf('either', at(signed), `sslmode=verify-ca&${root}`), 'signed tls');
    await both(urlOf('either', at(signed), `sslmode=require&${root}`), 'signed tls');
    await both(urlOf('either', at(signed), `sslmode=verify-full&${root}`), /is for DNS:db-rw, .* not for 127.0.0.1/);
    await both(urlOf('either', at(signed, 'localhost'), `sslmode=verify-full&${root}`), 'signed tls');
    await both(urlOf('either', at(signed, '[::1]'), `sslmode=verify-full&${root}`), 'signed tls');
    await both(urlOf('either', at(own), `sslmode=verify-full&sslrootcert=${selfSigned.cert}`), 'own tls');
    await both(urlOf('either', at(signed), `sslmode=require&${wrongRoot}`), /TLS failed: .*certificate/);
    await both(urlOf('either', at(signed), `sslmode=prefer&${wrongRoot}`), 'signed plain');
    await both(urlOf('either', at(signed), `sslmode=verify-ca&sslrootcert=${dir}/absent`), /absent: no such file/);
  });

  await t.test('unlike in psql, a root that the URL names is never passed over', async () => {
    await ours(urlOf('either', at(signed), `sslmode=require&sslrootcert=${dir}/absent`), /absent: no such file/);
    await ours(urlOf('either', at(signed), `sslrootcert=${stranger.cert}`), /TLS failed/);
    await ours(urlOf('either', at(signed, 'localhost'), 'sslrootcert=system'), /TLS failed/);
  });

  await t.test('a revoked certificate is refused', async () => {
    const checked = (list: string) => urlOf('either', at(signed), `sslmode=verify-ca&${root}&${list}`);
    const revoking = authority.revoke('revoking.crl', serverCert.cert);
    await both(checked(`sslcrl=${authority.revoke('empty.crl')}`), 'signed tls');
    await both(checked(`sslcrl=${revoking}`), /revoked/);
    const folder = tempDir(t, { 'list.crl': readFileSync(revoking) });
    execFileSync('openssl', ['rehash', folder]);
    await both(checked(`sslcrldir=${folder}`), /revoked/);
  });

  await t.test('a client certificate logs in, with a locked key too, and from the home folder', async () => {
    const locked = join(dir, 'locked.key');
    execFileSync('openssl', ['pkey', '-in', holder.key, '-aes256', '-passout', 'pass:sesame', '-out', locked]);
    const url = (parameters: string) => urlOf('holder', at(signed), `sslmode=require&${parameters}`);
    const foreign = stranger.issue('foreign');
    await both(url(''), /requires a valid client certificate/);
    await both(url(`sslcert=${holder.cert}&sslkey=${holder.key}`), 'signed tls');
    await both(url(`sslcert=${holder.cert}&sslkey=${locked}&sslpassword=sesame`), 'signed tls');
    await both(url(`sslcert=${holder.cert}&sslkey=${locked}&sslpassword=wrong`), /check them, and sslpassword/);
    // The server closes at once, so our next write may fail before its alert is read.
    await both(url(`sslcert=${foreign.cert}&sslkey=${foreign.key}`), /(unknown ca|reset|EPIPE)/);
    const variables = { HOME: tempDir(t) };
    mkdirSync(join(variables.HOME, '.postgresql'));
    const files = { 'root.crt': authority.cert, 'postgresql.crt': holder.cert, 'postgresql.key': holder.key };
    for (const [name, path] of Object.entries(files)) copyFileSync(path, join(variables.HOME, '.postgresql', name));
    await both(urlOf('holder', at(signed), 'sslmode=verify-ca'), 'signed tls', { variables });
    await both(urlOf('either', at(own), 'sslmode=require'), /self-signed/, { variables });
    await ours(url('sslcertmode=disable'), /requires a valid client certificate/, { variables });
  });

  await t.test("the uri of CloudNativePG's Secret has TLS, and its CA verifies it", async () => {
    // As Go's net/url writes it. The address stands in for the cluster's DNS.
    const uri = `postgresql://app:p%40ss%2Fw%3Ard%3F%23%25&+=%20%C3%BC$,;@db-rw.edge:${signed.port}/app`;
    const variables = { PGHOSTADDR: LOOPBACK };
    const verified = { ...variables, PGSSLMODE: 'verify-full', PGSSLROOTCERT: authority.cert };
    await both(uri, 'signed tls', { variables });
    await both(uri, 'signed tls', { variables: verified });
    await both(uri, /TLS failed/, { variables: { ...verified, PGSSLROOTCERT: stranger.cert } });
    await both(uri.replace('.edge', '.other'), /not for db-rw.other/, { variables: verified });
  });

  await t.test('sockets, variables, parameters, the password file and the service file count', async () => {
    const name = `${encodeURIComponent(socketFolder)}:${signed.port}`;
    await both(urlOf('speed', name, 'sslmode=verify-full'), 'signed plain');
    await both(urlOf('nobody', at(own), `host=${socketFolder}&port=${signed.port}&user=speed`), 'signed plain');
    const variables = { PGHOST: LOOPBACK, PGPORT: `${own.port}`, PGUSER: 'either', PGDATABASE: 'postgres' };
    await both('postgresql://', 'own tls', { variables: { ...variables, PGPASSWORD: PASSWORD } });
    await both('postgresql://', /asks for a password/, { variables });
    await both('postgresql://', /password authentication failed/, { variables: { ...variables, PGPASSWORD: 'x' } });
    const HOME = tempDir(t, { '.pg_service.conf': '[results]\nsslmode=disable\n' });
    writeFileSync(join(HOME, '.pgpass'), `${at(own)}:*:either:${PASSWORD}\n`, { mode: 0o600 });
    await both('postgresql://?service=results', 'own plain', { variables: { ...variables, HOME } });
    const sql = "select current_setting('search_path') || ' ' || current_setting('application_name')";
    await both(urlOf('speed', at(bare), 'options=-c%20search_path%3Da&application_name=b+c'), 'a b+c', { sql });
    await ours(urlOf('speed', at(bare)), 'a speedfleet', { sql, variables: { PGOPTIONS: '-c search_path=a' } });
    const version = { sql: 'select version from pg_stat_ssl where pid = pg_backend_pid()' };
    await both(urlOf('either', at(own), 'ssl_max_protocol_version=TLSv1.2'), 'TLSv1.2', version);
  });

  await t.test('channel_binding and require_auth hold the server to a way of logging in', async () => {
    await both(urlOf('either', at(own), 'channel_binding=require'), 'own tls');
    await both(urlOf('either', at(own), 'channel_binding=disable'), 'own tls');
    await both(urlOf('either', at(own), 'channel_binding=require&sslmode=disable'), /channel_binding needs/);
    await both(urlOf('clear', at(own), 'channel_binding=require'), /is password with no binding/);
    await both(urlOf('speed', at(own), 'channel_binding=require'), /is none with no binding/);
    await ours(urlOf('either', at(own), 'require_auth=scram-sha-256'), 'own tls');
    await ours(urlOf('speed', at(own), 'require_auth=!none'), /is none, which require_auth/);
    await ours(urlOf('kerberos', at(own)), /such as GSSAPI, is not supported/);
    await ours(urlOf('either', at(own), 'sslnegotiation=direct&sslmode=require'), /TLS failed/);
  });

  await t.test('a server that may not have the password is not sent it', async (t) => {
    const [sent, closings]: [string[], Promise<unknown>[]] = [[], []];
    const tap = await listenTcp(t, (client) => {
      relay(client, { host: LOOPBACK, port: own.port });
      closings.push(new Promise((resolve) => client.on('data', (chunk) => sent.push(`${chunk}`)).on('close', resolve)));
    });
    await ours(urlOf('clear', at(tap), 'sslmode=disable&require_auth=md5'), /is password, which require_auth/);
    await Promise.all(closings);
    assert.ok(!sent.join().includes(PASSWORD));
    await ours(urlOf('clear', at(tap), 'sslmode=disable'), 'own plain');
    assert.ok(sent.join().includes(PASSWORD));
  });

  await t.test("node-postgres's URLs work, with Node's roots, and nothing is printed", async () => {
    await ours(urlOf('either', at(own), `sslmode=no-verify&${root}`), 'own tls');
    await ours(urlOf('either', at(own), 'uselibpqcompat=true&sslmode=require&schema=public'), 'own tls');
    await ours(urlOf('speed', at(bare), 'statement_timeout=90000'), '90s', { sql: 'show statement_timeout' });
    const script = `
      import { connectPostgres } from './results/database/libpq/connect.ts';
      for (const url of process.argv.slice(1)) {
        const connecting = connectPostgres(url, { timeoutMs: ${TIMEOUT_MS}, environment: process.env });
        console.log(await connecting.then(({ destroy }) => destroy() ?? 'connected', () => 'failed'));
      }`;
    const urls = [
      ...['sslmode=verify-full', 'sslmode=verify-ca', 'ssl=1', 'sslrootcert=system'].map((mode) =>
        urlOf('either', at(signed, 'localhost'), mode),
      ),
      urlOf('either', at(own), 'sslmode=require'),
      urlOf('either', at(signed), 'sslmode=verify-ca'),
    ];
    const env = { ...environment, NODE_EXTRA_CA_CERTS: authority.cert };
    const printed = await run(process.execPath, ['--input-type=module', '-e', script, ...urls], { env });
    assert.deepEqual({ ...printed }, { stdout: `${'connected\n'.repeat(5)}failed\n`, stderr: '' });
  });

  await t.test('a certificate that allows no channel binding still serves', async () => {
    const edwards = { cert: join(dir, 'edwards.crt'), key: join(dir, 'edwards.key') };
    const request = 'req -x509 -newkey ed25519 -nodes -subj /CN=edwards'.split(' ');
    execFileSync('openssl', [...request, '-out', edwards.cert, '-keyout', edwards.key], { stdio: 'pipe' });
    await own.crash();
    for (const [name, content] of Object.entries(withTls(edwards))) own.writeFile(name, content);
    await own.start();
    await ours(urlOf('either', at(own), 'sslmode=require'), 'own tls');
  });

  await t.test('hosts are tried in turn until one is of the right kind, or refuses the login', async () => {
    await bare.crash();
    bare.writeFile('standby.signal', '');
    await bare.start();
    const dead = at({ port: await freePort() });
    const [primary, standby] = [at(signed), at(bare)];
    const among = (kind: string, ...hosts: string[]) => urlOf('speed', hosts.join(), `target_session_attrs=${kind}`);
    await both(among('any', dead, standby, primary), 'bare plain');
    for (const kind of ['read-write', 'primary']) await both(among(kind, standby, dead, primary), 'signed tls');
    for (const kind of ['read-only', 'standby', 'prefer-standby'])
      await both(among(kind, primary, standby), 'bare plain');
    await both(among('prefer-standby', primary, dead), 'signed tls');
    await both(among('primary', dead, standby), /connection refused; .* the server is standby/);
    await both(`postgresql://either:wrong@${primary},${standby}/postgres`, /password authentication failed[^;]*$/);

    const reached = new Set<number>();
    await waitFor('both hosts to be drawn', async () => {
      const url = urlOf('speed', `${primary},${standby}`, 'load_balance_hosts=random');
      const { client, destroy } = await connectPostgres(url, { timeoutMs: TIMEOUT_MS, environment });
      destroy();
      return reached.add(client.port).size === 2;
    });
  });

  await t.test('a host that never answers leaves time for the next, and no socket', async (t) => {
    const open = new Set<Socket>();
    const listen = (answer: string) =>
      listenTcp(t, (socket) => {
        open.add(socket);
        for (const event of ['end', 'close']) socket.on(event, () => open.delete(socket));
        socket.once('data', () => socket.write(answer));
      });
    // They fall silent before TLS, within it, and in the login.
    const [silent, inTls, inLogin] = [await listen(''), await listen('S'), await listen('N')];
    for (const host of [silent, inTls, inLogin]) {
      const connecting = connectPostgres(urlOf('speed', at(host)), { timeoutMs: 200, environment });
      await assert.rejects(connecting, { message: `${at(host)}: timed out` });
    }
    const hosts = `${at(silent)},${at(signed)}`;
    await both(urlOf('speed', hosts, 'connect_timeout=3'), 'signed tls');
    const { client, destroy } = await connectPostgres(urlOf('speed', hosts), { timeoutMs: 6000, environment });
    destroy();
    assert.equal(client.port, signed.port);
    await ours(urlOf('speed', at(await listen('HTTP/1.1 400'))), /neither yes nor no/);
    await waitFor('the sockets to close', () => open.size === 0);
  });

  await t.test('destroy ends a query while the server is frozen, and a lost server ends no process', async () => {
    const connect = () => connectPostgres(urlOf('either', at(signed)), { timeoutMs: TIMEOUT_MS, environment });
    const [busy, idle] = [await connect(), await connect()];
    signed.signal('SIGSTOP');
    const asking = busy.client.query('select 1');
    busy.destroy();
    await assert.rejects(asking, /Connection terminated/);
    const closing = once(idle.client.connection.stream, 'close').catch(() => {});
    await signed.crash();
    await closing;
    await assert.rejects(idle.client.query('select 1'), /not queryable/);
  });
});
