import assert from 'node:assert/strict';
import { test } from 'node:test';
import { measure } from '../../../../client/index.ts';
import { SETTINGS } from '../../../../server/settings/table.ts';
import { startStoring } from '../../../support/results.ts';
import { store } from '../../../support/submit.ts';

test('with base_path every route is under it, and none is outside', async (t) => {
  const { url, metric } = await startStoring(t, { base_path: '/net/speed/' });
  const statusOf = async (path: string) => (await fetch(url + path, { method: 'HEAD' })).status;
  const paths = ['', '/', '/api/ping', '/t/any/api/ping', '/files/1MB.bin', '/backend/empty.php'];
  for (const path of paths) {
    const statuses = await Promise.all(['/net/speed', '', '/net/speedy'].map((prefix) => statusOf(prefix + path)));
    assert.deepEqual(statuses, [200, 404, 404], path);
  }
  const { warnings } = await measure({ url: `${url}/net/speed`, durationSeconds: 0.5, streams: 1 });
  assert.deepEqual(
    [warnings.some(({ code }) => code === 'no-websocket'), await metric('speedfleet_refused_total')],
    [false, 0],
  );
  for (const [prefix, expected] of [
    ['', ''],
    ['/net/speed', ''],
    ['/outer', '/outer'],
  ]) {
    const link = await store(`${url}/net/speed`, {}, { 'x-forwarded-prefix': prefix });
    assert.equal(link.url, `${url}${expected}/net/speed/results/${link.id}`);
  }
});

test('links, previews and the responsiveness config use public_url, whatever a request claims', async (t) => {
  const { url } = await startStoring(t, { public_url: 'https://speed.example.net/s/' });
  const headers = { 'x-forwarded-host': 'other.example' };
  const link = await store(url, {}, headers);
  assert.equal(link.url, `https://speed.example.net/s/results/${link.id}`);
  assert.ok(
    (await (await fetch(`${url}/results/${link.id}`, { headers })).text()).includes(`content="${link.url}.png"`),
  );
  const { urls } = await (await fetch(`${url}/.well-known/nq`, { headers })).json();
  assert.equal(urls.upload_url, 'https://speed.example.net/s/nq/upload');
});

test('both are read as people type them, and refuse what could not stand in a link', () => {
  const [path, url] = [SETTINGS.base_path.parse, SETTINGS.public_url.parse];
  assert.deepEqual(['speed', '/speed', 'speed/', '/', '', '/a/b.c'].map(path), [
    '/speed/',
    '/speed/',
    '/speed/',
    '/',
    '/',
    '/a/b.c/',
  ]);
  assert.deepEqual(['HTTPS://Example.NET:443', 'http://[::1]:81/a'].map(url), [
    'https://example.net/',
    'http://[::1]:81/a/',
  ]);
  for (const bad of ['/a b', '/../a', '//a', '/a?b', 'http://a/b', `/${'a'.repeat(200)}`])
    assert.throws(() => path(bad), /a path such as/, bad);
  for (const bad of [
    'example.net',
    'ftp://a',
    'https://u:p@a',
    'https://a/?q',
    'https://a/#f',
    "https://a/'",
    'https://a:0',
  ])
    assert.throws(() => url(bad), /HOST/, bad);
});
