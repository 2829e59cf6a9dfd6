import assert from 'node:assert/strict';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import pg from 'pg';
import { findPassword } from '../../results/database/libpq/files.ts';
import { DEFAULT_SOCKET_FOLDER, MAX_HOSTS, planConnection } from '../../results/database/libpq/plan.ts';
import { MAX_URL_LENGTH, parseUrl } from '../../results/database/libpq/url.ts';
import { UsageError } from '../../runtime/errors.ts';
import { fc } from '../support/fuzz.ts';
import { tempDir } from '../support/temp.ts';

const plan = (url: string, environment: NodeJS.ProcessEnv = {}) =>
  planConnection(url, { HOME: '/nonexistent', USER: 'me', ...environment });
const endpoints = (url: string, environment?: NodeJS.ProcessEnv) =>
  plan(url, environment).targets.map(({ address, port }) => `${address} ${port}`);

const text = fc.string({ unit: 'binary', minLength: 1, maxLength: 20 }).filter((each) => !each.includes('\0'));
const port = fc.integer({ min: 1, max: 65535 });

test('a URL is split as libpq splits it', () => {
  const cases: Record<string, object> = {
    'postgresql://': {},
    'POSTGRES://u:p@h:1/d': { user: 'u', password: 'p', host: 'h', port: '1', dbname: 'd' },
    'postgres://u@/d': { user: 'u', dbname: 'd' },
    'postgres://:1': { port: '1' },
    'postgres://a:1,[::1],b:3/': { host: 'a,::1,b', port: '1,,3' },
    'postgres://[fe80::1%25eth0]:1': { host: 'fe80::1%eth0', port: '1' },
    'postgres://%2Frun%2Fpg/a%2Fb': { host: '/run/pg', dbname: 'a/b' },
    'postgres://u:a?b#c:d+e@h': { user: 'u', password: 'a?b#c:d+e', host: 'h' },
    'postgres://u@h:1/d?host=x&port=2&dbname=e&user=v': { user: 'v', host: 'x', port: '2', dbname: 'e' },
    'postgres://?password=a+b&options=-cTimeZone%3DGMT+1': { password: 'a+b', options: '-cTimeZone=GMT+1' },
  };
  for (const [url, keywords] of Object.entries(cases)) assert.deepEqual(Object.fromEntries(parseUrl(url)), keywords);
});

test('URLs that only node-postgres takes mean what they mean there', () => {
  for (const url of [
    'postgres://me@example:p@ss@h/d',
    'postgres://u:100%sure%21%2F@h/d',
    'postgres://u:two words@h/d',
    'postgres://h:1?user=me@example&password=p',
    'postgres://u:p@h/d?options=-c+search_path%3Dx+-c+geqo=off&',
    'postgres://u:p@h/d?user=&sslmode=&schema=public&pgbouncer',
  ]) {
    const { user, password, host, port, database, options } = new pg.Client(url).connectionParameters;
    const ours = plan(url);
    assert.deepEqual(
      [ours.startup.user, ours.password, ours.targets, ours.startup.database, ours.startup.options],
      [user, password, [{ host, address: host, port }], database, options],
    );
  }
});

test('any encoded user, password, database and hosts come back whole', () => {
  const hosts = fc.array(fc.tuple(fc.oneof(fc.domain(), fc.ipV4(), fc.ipV6()), port), { minLength: 1, maxLength: 5 });
  fc.assert(
    fc.property(text, text, text, hosts, fc.boolean(), (user, password, database, hosts, inQuery) => {
      const [u, p, d] = [user, password, database].map(encodeURIComponent);
      const authority = hosts.map(([host, port]) => `${host.includes(':') ? `[${host}]` : host}:${port}`).join();
      const found = plan(
        inQuery
          ? `postgres://x:y@${authority}/z?user=${u}&password=${p}&dbname=${d}`
          : `postgres://${u}:${p}@${authority}/${d}`,
      );
      assert.deepEqual([found.startup.user, found.password, found.startup.database], [user, password, database]);
      assert.deepEqual(
        found.targets.map(({ host, port }) => [host, port]),
        hosts.map((each) => [...each]),
      );
    }),
  );
});

test('any text gives a plan or a usage error, and neither tells a piece of the password', () => {
  const signs = fc.string({ unit: fc.constantFrom(...'@:/?&=,[]%#+ 1a', 'ssl', '%00', '%ff'), maxLength: 5 });
  fc.assert(
    fc.property(signs, signs, signs, (before, after, end) => {
      let said: string;
      try {
        said = plan(`postgres://u:${before}hunter${after}@h/d${end}`).warnings.join();
      } catch (error) {
        assert.ok(error instanceof UsageError, String(error));
        said = error.message;
      }
      assert.doesNotMatch(said, /hunter/);
    }),
  );
});

test('one port serves all hosts, and no host means the local server by either way', () => {
  assert.deepEqual(endpoints('postgres://?host=a,b&port=1'), ['a 1', 'b 1']);
  assert.deepEqual(endpoints('postgres://a,b:1'), ['a 5432', 'b 1']);
  assert.deepEqual(endpoints('postgres://a,b?hostaddr=192.0.2.1,'), ['192.0.2.1 5432', 'b 5432']);
  assert.deepEqual(endpoints('postgres:///d'), ['localhost 5432', `${DEFAULT_SOCKET_FOLDER} 5432`]);
});

test('the URL comes before the service, and that before the variables', (t) => {
  const home = tempDir(t, {
    '.pg_service.conf': '[other]\nport=9\n[ours]\n# Ours.\nhost=s\nport=2\n\n[last]\nuser=x\n',
  });
  const environment = { HOME: home, PGHOST: 'v', PGPORT: '3', PGUSER: 'variable' };
  assert.deepEqual(endpoints('postgres://', environment), ['v 3']);
  assert.deepEqual(endpoints('postgres://u?service=ours', environment), ['u 2']);
  assert.equal(plan('postgres://', { ...environment, PGSERVICE: 'ours' }).startup.database, 'variable');
  assert.throws(() => plan('postgres://?service=absent', environment), /absent is in no service file/);
});

test('each way to ask for TLS gives its mode', () => {
  const modes = {
    '': 'prefer',
    'ssl=true': 'require',
    'ssl=1': 'verify-full',
    'ssl=0': 'disable',
    'ssl=no-verify': 'no-verify',
    'requiressl=1': 'require',
    'sslmode=verify-full&ssl=true': 'verify-full',
    'sslmode=required': 'verify-full',
    'sslrootcert=system': 'verify-full',
    'sslrootcert=ca.crt': 'verify-ca',
    'sslnegotiation=direct': 'verify-full',
  };
  for (const [query, mode] of Object.entries(modes)) assert.equal(plan(`postgres://h?${query}`).tls.mode, mode, query);
  assert.equal(plan('postgres://h', { PGSSLMODE: 'verify-ca' }).tls.mode, 'verify-ca');
  assert.equal(plan('postgres://h?ssl=0', { PGSSLMODE: 'verify-ca' }).tls.mode, 'disable');
});

test("another program's parameter gives a warning, and protection that cannot be given an error", () => {
  assert.match(plan('postgres://h?schema=public').warnings.join(), /parameter schema, .* is ignored/);
  assert.match(plan('postgres://h?sslmode=required').warnings.join(), /is taken for verify-full/);
  assert.equal(plan('postgres://h?sslaccept=accept_invalid_certs').warnings.length, 1);
  assert.deepEqual(plan('postgres://h?uselibpqcompat=true&gssencmode=disable&sslcompression=0').warnings, []);
  const refusals = {
    'ssl_mode=verify-full': /parameter ssl_mode/,
    'slmode=require': /parameter slmode/,
    'sslaccept=strict': /parameter sslaccept/,
    'channelBinding=require': /parameter channelBinding/,
    'gssencmode=require': /gssencmode=require/,
    'sslcertmode=require': /sslcertmode=require/,
    'host=/run&requirepeer=postgres': /requirepeer/,
    'sslrootcert=system&sslmode=require': /needs sslmode=verify-full/,
    'channel_binding=yes': /bad channel_binding/,
    'require_auth=md5,!password': /bad require_auth/,
    'ssl=maybe': /bad value of ssl/,
    'ssl_max_protocol_version=TLSv1.1': /above ssl_max/,
    'target_session_attrs=master': /bad target_session_attrs/,
    'host=a,b,c&port=1,2': /2 ports for 3 hosts/,
    'port=65536': /port that is no number/,
    'hostaddr=name': /no IP address/,
    'user=%00': /encodes no UTF-8/,
    [`host=${','.repeat(MAX_HOSTS)}`]: /more than 16 hosts/,
    [`user=${'u'.repeat(MAX_URL_LENGTH)}`]: /longer than/,
  };
  for (const [query, message] of Object.entries(refusals)) assert.throws(() => plan(`postgres://h?${query}`), message);
  assert.throws(() => plan('postgres://[::1/d'), /bad IPv6 address/);
  assert.throws(() => plan('postgres://u:a/b@h/d'), /write \/ as %2F/);
});

test('the password file gives its first matching line, and only if it is private', (t) => {
  const lines = ['#h:1:d:u:comment', 'h:2:d:u:port', String.raw`\:\:1:*:d:u:a\:b\\c:more`, '*:*:*:u:any', ''];
  const path = join(tempDir(t, { pgpass: lines.join('\r\n') }), 'pgpass');
  chmodSync(path, 0o600);
  assert.equal(findPassword(path, ['::1', '1', 'd', 'u']), String.raw`a:b\c`);
  assert.equal(findPassword(path, ['h', '1', 'd', 'u']), 'any');
  assert.equal(findPassword(path, ['h', '1', 'd', 'v']), undefined);
  chmodSync(path, 0o640);
  assert.throws(() => findPassword(path, ['h', '1', 'd', 'u']), /chmod 600/);
});
