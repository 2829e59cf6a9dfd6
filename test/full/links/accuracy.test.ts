/** One short and one long link, for real. The links benchmark has the whole range. */
import assert from 'node:assert/strict';
import { describe, test, type TestContext } from 'node:test';
import { DIRECTIONS } from '../../../client/measure/transport.ts';
import { CpuGroup } from './support/cpu-group.ts';
import { SERVER_ADDRESS, type Shape } from './support/link.ts';
import { Course, describeTrial, isNearPing, MAIN, type Client } from './support/trial.ts';

const SHORT: Shape = { downMbps: 50, upMbps: 20, delayMs: 10, congestion: 'cubic' };
const LONG: Shape = { downMbps: 20, upMbps: 2, delayMs: 600, queueMs: 600 };

async function assertAccurate(
  t: TestContext,
  course: Course,
  client: Client,
  tolerance: number,
  of: 'share' | 'shareOfGoodput' = 'share',
): Promise<void> {
  const trial = await course.run(client);
  t.diagnostic(describeTrial(trial));
  for (const direction of DIRECTIONS)
    assert.ok(Math.abs(trial[direction][of] - 1) < tolerance && isNearPing(trial[direction]), describeTrial(trial));
  assert.deepEqual(trial.warnings, []);
}

async function createCourse(t: TestContext, shape: Shape): Promise<Course> {
  const course = await Course.create(shape);
  t.after(() => course.link.close());
  return course;
}

test('50/20 Mbit/s at 10 ms', async (t) => {
  const course = await createCourse(t, SHORT);
  for (const client of ['mmg', 'https', 'chromium-h2', 'firefox-h2', 'webkit-h1', 'webkit-h2'] as const) {
    await t.test(`${client} is within 2% of the link and near a ping, with no warning`, (t) =>
      assertAccurate(t, course, client, 0.02),
    );
  }
});

// Side by side, each on a link of its own, since they take long and little CPU time.
describe('slow lines', { concurrency: true }, () => {
  for (const client of ['mmg', 'chromium-h1'] as const) {
    test(`at 20/2 Mbit/s and 600 ms with cubic, ${client} is within 5% of the link and near a ping, with no warning`, async (t) =>
      assertAccurate(t, await createCourse(t, { ...LONG, congestion: 'cubic' }), client, 0.05));
    // BBR leaves such a link idle for a second in ten.
    test(`at 20/2 Mbit/s and 600 ms with bbr, ${client} is within 3% of the goodput and near a ping, with no warning`, async (t) =>
      assertAccurate(t, await createCourse(t, { ...LONG, congestion: 'bbr' }), client, 0.03, 'shareOfGoodput'));
  }

  test('at 20/2 Mbit/s and 600 ms, the handshakes of webkit-h2 are not taken for an outage', async (t) =>
    assertAccurate(t, await createCourse(t, { ...LONG, congestion: 'cubic' }), 'webkit-h2', 0.05));

  test('an ndt7 download whose last bytes take seconds to arrive ends with a normal close', async (t) => {
    const { link } = await createCourse(t, { downMbps: 0.128, upMbps: 0.128, queueMs: 1000, congestion: 'cubic' });
    const client = `new WebSocket('ws://${SERVER_ADDRESS}:8080/ndt/v7/download', 'net.measurementlab.ndt.v7')
      .onclose = ({ code }) => console.log(code)`;
    assert.equal(Number((await link.run('client', [process.execPath, '-e', client])).stdout), 1000);
  });
});

async function startWithGroup(t: TestContext, isServerInGroup: boolean) {
  const group = new CpuGroup();
  const course = await Course.create({ downMbps: 1000, upMbps: 1000 }, isServerInGroup ? group.launcher : []);
  t.after(async () => {
    await course.link.close();
    group.remove();
  });
  return { group, course };
}

test('the command names a server that its CPU limit holds back', async (t) => {
  const { group, course } = await startWithGroup(t, true);
  group.limit(100);
  for (const server of [SERVER_ADDRESS, `http://${SERVER_ADDRESS}:8080`]) {
    const { stderr } = await course.link.run('client', [process.execPath, MAIN, 'test', server, '--duration', '2']);
    assert.match(stderr, /^Warning: The server was the bottleneck: its CPU limit[^\n]*\n$/);
  }
});

test('the command names its own CPU limit', async (t) => {
  const { group, course } = await startWithGroup(t, false);
  group.limit(250);
  // Over loopback, since a quarter of a core fills the link.
  const command = [process.execPath, MAIN, 'test', 'http://127.0.0.1:8080', '--duration', '2'];
  const { stderr } = await course.link.run('server', [...group.launcher, ...command]);
  assert.match(stderr, /^Warning: This device was the bottleneck[^\n]*\n$/);
});

test('a name whose IPv6 address is dead is reached over IPv4, 300 ms away', async (t) => {
  const { link } = await createCourse(t, { downMbps: 10, upMbps: 10, delayMs: 300 });
  // Packets to the IPv6 address leave for a router that nobody is.
  for (const line of [
    'address add 2001:db8::2/64 dev eth0 nodad',
    'neighbour add 2001:db8::9 lladdr 02:00:00:00:00:09 dev eth0',
  ]) {
    assert.equal((await link.run('client', ['ip', ...line.split(' ')])).stderr, '');
  }
  const hosts = link.writeFile('hosts', `2001:db8::9 speed.test\n${SERVER_ADDRESS} speed.test\n`);
  const withHosts = ['unshare', '--mount', 'sh', '-c', 'mount --bind "$0" /etc/hosts && exec "$@"', hosts];
  const run = (...args: string[]) =>
    link.run('client', [...withHosts, process.execPath, MAIN, 'test', '--json', '--duration', '1', ...args]);
  for (const server of ['speed.test', 'http://speed.test:8080']) {
    const { stdout, stderr } = await run(server);
    assert.equal(stderr || JSON.parse(stdout).server.address, SERVER_ADDRESS);
  }
  assert.match((await run('speed.test', '-6', '--timeout', '1')).stderr, /unreachable: no answer in 1 s/);
});
