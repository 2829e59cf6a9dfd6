/** The page's latency and grade over HTTP/2, where a ping on the payload's connection would wait for up to seconds. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { test, type TestContext } from 'node:test';
import { gradeOf } from '../../../client/measure/grade.ts';
import { DIRECTIONS } from '../../../client/measure/transport.ts';
import { issueCertificate } from '../../support/certificate.ts';
import { waitFor } from '../../support/wait.ts';
import { SERVER_ADDRESS, type Link, type Shape } from './support/link.ts';
import { Course, describeTrial, isNearPing, type Trial } from './support/trial.ts';

/** Its queue adds about 45 ms, which is the middle of a grade. */
const SHAPE = { downMbps: 50, upMbps: 20, delayMs: 10, queueMs: 32, congestion: 'cubic' } satisfies Shape;
const PROXY_PORT = 8443;

async function createCourse(t: TestContext): Promise<Course> {
  const course = await Course.create(SHAPE);
  t.after(() => course.link.close());
  return course;
}

/** It ends HTTP/2, and offers WebSockets within that too. */
async function startHaproxy(link: Link): Promise<void> {
  const { cert, key } = issueCertificate(dirname(link.writeFile('proxy.pem', '')), `IP:${SERVER_ADDRESS}`);
  const pem = link.writeFile('proxy.pem', readFileSync(cert, 'utf8') + readFileSync(key, 'utf8'));
  const lines = [
    ...['global', 'maxconn 200', 'listen speed', 'mode http', 'option forwardfor'],
    ...['connect', 'client', 'server'].map((each) => `timeout ${each} 30s`),
    `bind ${SERVER_ADDRESS}:${PROXY_PORT} ssl crt ${pem} alpn h2,http/1.1`,
    `server one ${SERVER_ADDRESS}:8080`,
  ];
  const config = link.writeFile('haproxy.cfg', `${lines.join('\n')}\n`);
  link.spawn('server', ['haproxy', '-db', '-f', config], { stdio: 'ignore' });
  const ping = ['curl', '-skf', '--noproxy', '*', `https://${SERVER_ADDRESS}:${PROXY_PORT}/api/ping`];
  await waitFor('HAProxy to listen', async () => (await link.run('client', ping)).code === 0);
}

function assertTrue(t: TestContext, trial: Trial): void {
  const description = `${describeTrial(trial)}; grade ${trial.latency.grade}`;
  t.diagnostic(description);
  for (const direction of DIRECTIONS)
    assert.ok(Math.abs(trial[direction].share - 1) < 0.02 && isNearPing(trial[direction]), description);
  const addedMs = Math.max(trial.download.pingMs, trial.upload.pingMs) - SHAPE.delayMs;
  assert.deepEqual([trial.latency.grade, trial.warnings], [gradeOf(addedMs), []]);
}

test("WebKit has a ping's latency and grade, and the link's rate", async (t) =>
  assertTrue(t, await (await createCourse(t)).run('webkit-h2')));

for (const client of ['webkit-h2', 'chromium-h2', 'firefox-h2'] as const) {
  test(`behind a proxy that ends HTTP/2, ${client} has them too`, async (t) => {
    const course = await createCourse(t);
    await startHaproxy(course.link);
    assertTrue(t, await course.run(client, { port: PROXY_PORT }));
  });
}
