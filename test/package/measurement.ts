import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type TestContext } from 'node:test';
import { exchange } from '../support/raw-client.ts';
import { httpHead, UPGRADE_WITH_BODY } from '../support/requests.ts';
import { CHECKOUT, LOOPBACK_SETTINGS, run, start, type Place } from './workspace.ts';

export const INSTALLED_BIN = 'node_modules/.bin/speedfleet';

/** Starts the installed `speedfleet serve` on a free loopback port. */
export async function serve(t: TestContext, place: Place) {
  const server = start(t, { ...place, env: { ...place.env, ...LOOPBACK_SETTINGS } }, INSTALLED_BIN, 'serve');
  const [line] = await server.waitFor(/^.*"msg":"listening".*\n/m);
  if (place.env?.SPEEDFLEET_RESULTS_DATABASE) await server.waitFor(/the results database works/);
  const { mmg, http } = JSON.parse(line).ports as { mmg: number; http: number };
  return { port: mmg, httpPort: http, stop: server.stop };
}

export function assertMeasured(json: string): void {
  const { download, upload, latency } = JSON.parse(json);
  assert.ok(download.bitsPerSecond > 0, json);
  assert.ok(upload.bitsPerSecond > 0, json);
  assert.ok(latency.idleMs > 0, json);
}

export async function assertServesAndTests(t: TestContext, place: Place): Promise<void> {
  const server = await serve(t, place);
  assertMeasured(await run(place, INSTALLED_BIN, 'test', `127.0.0.1:${server.port}`, '--json', '--duration', '1'));
  const url = `http://127.0.0.1:${server.httpPort}/`;
  assertMeasured(await run(place, INSTALLED_BIN, 'test', url, '--json', '--duration', '0.3'));
  assert.match(await (await fetch(url)).text(), /Start test/);
  // Releases of Node differ in how they hand these over.
  for (const request of [UPGRADE_WITH_BODY, httpHead('GET /api/ping', 'Connection: Upgrade, close', 'Upgrade: h2c')]) {
    const { bytes } = await exchange(t, { host: '127.0.0.1', port: server.httpPort }, request);
    assert.match(bytes.toString(), /^HTTP\/1.1 200 /);
  }
  const { code, stdout, stderr } = await server.stop();
  assert.equal(code, 0, stderr);
  assert.doesNotMatch(stdout, /this Node/);
}

/** Compiles a program against the installed package, and runs it on each of `nodes`. */
export async function assertExportsMeasure(t: TestContext, cwd: string, nodes: string[]): Promise<void> {
  const { port } = await serve(t, { cwd, node: process.execPath });
  const program = `
      import { measure } from 'speedfleet';
      const result = await measure({ host: '127.0.0.1', port: ${port}, durationSeconds: 1 });
      const rate: number = result.download.bitsPerSecond;
      // @ts-expect-error An untyped result would allow this.
      const text: string = result.download.bitsPerSecond;
      console.log(JSON.stringify(result));`;
  writeFileSync(join(cwd, 'program.ts'), program);
  await run(
    { cwd, node: process.execPath },
    join(CHECKOUT, 'node_modules/.bin/tsc'),
    ...['--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node', 'program.ts'],
    ...['--typeRoots', join(CHECKOUT, 'node_modules/@types')],
  );
  for (const node of nodes) assertMeasured(await run({ cwd, node }, 'node', 'program.js'));
}
