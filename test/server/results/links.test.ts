/** Links as people follow them. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startStoring } from '../../support/results.ts';
import { store } from '../../support/submit.ts';

const BROWSER = { headers: { accept: 'text/html,*/*;q=0.8', 'accept-language': 'es' } };

test('a link opens with whatever mail has left at its end, also under a base path', async (t) => {
  const server = await startStoring(t, { base_path: '/speed/' });
  const { url } = await store(`${server.url}/speed`);
  for (const [form, end] of [
    ...['/', '.', ')', ').', '/.)/', ',', '>', '%20', '。', '...', "'s"].map((end) => ['', end]),
    ['.png', ')'],
    ['.json', '.'],
  ]) {
    const response = await fetch(`${url}${form}${end}?lang=de`);
    assert.deepEqual([response.status, response.url], [200, `${url}${form}?lang=de`], end);
  }
  assert.equal((await fetch(`${url}.php`)).status, 404);
});

test('a browser is told in its language of a wrong path, a missing picture and too many requests', async (t) => {
  const { url } = await startStoring(t);
  const wrong = await fetch(`${url}/a/b/c?reference=7`, BROWSER);
  assert.equal(wrong.status, 404);
  assert.match(await wrong.text(), /No hay ninguna página.*href="..\/..\/\?reference=7"/s);
  assert.equal(await (await fetch(`${url}/a/b/c`)).text(), '');
  const missing = `${url}/results/${'0'.repeat(24)}.png`;
  let response = await fetch(missing, BROWSER);
  assert.match(await response.text(), /Este resultado no existe/);
  for (let text = ''; !text.includes('demasiadas solicitudes'); text = await response.text()) {
    assert.equal(response.status, 404);
    response = await fetch(missing, BROWSER);
  }
  assert.equal(response.status, 429);
});

test("the page links to its tokens' directory, but never to another, a template or a login", async (t) => {
  const linked = async (speed_test_registration_url: string, access_public_keys = ['A'.repeat(43)]) => {
    const { url } = await startStoring(t, { speed_test_registration_url, access_public_keys, results_database: 'off' });
    return JSON.parse(/"directoryUrl":([^,}]*)/.exec(await (await fetch(url)).text())![1]!);
  };
  for (const path of ['/list', '/list/v1/servers'])
    assert.equal(await linked(`http://127.0.0.1:1${path}`), 'http://127.0.0.1:1/list/');
  assert.equal(await linked('http://127.0.0.1:1/', []), null);
  for (const url of ['http://127.0.0.1:1/?code=secret', 'http://ann:secret@127.0.0.1:1/'])
    assert.equal(await linked(url), null);
});
