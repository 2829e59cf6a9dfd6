import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, test, type TestContext } from 'node:test';
import type { Result as CommandResult } from '../../../client/node/measure.ts';
import { DIRECTIONS, type Direction } from '../../../client/measure/transport.ts';
import type { Result } from '../../../client/page/result.ts';
import type { Labels } from '../../support/metrics.ts';
import { waitFor } from '../../support/wait.ts';
import { Fleet, PORTS, type Replica } from './support/fleet.ts';
import { SERVER_ADDRESS } from './support/link.ts';
import { MAIN, PAYLOAD_SHARE } from './support/trial.ts';

const MBPS = { download: 60, upload: 40 };
const TOLERANCE = 0.04;
const ENDPOINT = `${SERVER_ADDRESS}:${PORTS.roundRobin}`;
const CURL = ['curl', '-sSf', '--noproxy', '*'];

let fleet: Fleet;
let last: Replica;

before(async () => {
  fleet = await Fleet.create({ downMbps: MBPS.download, upMbps: MBPS.upload });
  last = fleet.replicas.at(-1)!;
  // Pasts that differ in both totals, and by little enough to pass for one replica's trouble during a test.
  const [, second] = fleet.replicas as [Replica, Replica];
  const keepWorking = ({ address }: Replica, seconds: number): Promise<unknown> =>
    fleet.link.run('server', [
      ...['curl', '-s', '--noproxy', '*', '-o', '/dev/null', '--limit-rate', '1M', '-m', String(seconds)],
      `${address}:8080/api/download?bytes=1000000000`,
    ]);
  await Promise.all([keepWorking(second, 0.5), last.whileSaturated(() => keepWorking(last, 2))]);
});
after(() => fleet.close());

async function runClient(command: string[]): Promise<string> {
  const { code, stdout, stderr } = await fleet.link.run('client', command);
  assert.equal(code, 0, stderr);
  return stdout;
}

async function runScript<T>(path: string, ...args: string[]): Promise<T> {
  return JSON.parse(await runClient([process.execPath, path, ...args])) as T;
}

async function runPage(port: number, seconds?: number): Promise<Result> {
  const url = `http://${SERVER_ADDRESS}:${port}/${seconds ? `?duration=${seconds}` : ''}`;
  const result = await runScript<Result>(join(import.meta.dirname, 'support/run-page.ts'), url);
  assert.equal(result.error, undefined);
  return result;
}

/** Gives what `work` does, and the replicas that moved more than a test's first small requests meanwhile. */
async function withCarriers<T>(labels: Labels, work: () => Promise<T>): Promise<[T, Replica[]]> {
  const beforeBytes = await fleet.movedBytes(labels);
  const value = await work();
  const afterBytes = await fleet.movedBytes(labels);
  return [value, fleet.replicas.filter((_, index) => afterBytes[index]! - beforeBytes[index]! > 1e6)];
}

function assertLinkRate(t: TestContext, direction: Direction, bitsPerSecond: number): void {
  const share = bitsPerSecond / (MBPS[direction] * 1e6 * PAYLOAD_SHARE);
  const finding = `${direction} read ${(share * 100).toFixed(1)}% of what the link carries`;
  t.diagnostic(finding);
  assert.ok(Math.abs(share - 1) < TOLERANCE, finding);
}

test("the page reads the link's rate through healthy replicas, and warns of nothing", async (t) => {
  const [result, carriers] = await withCarriers({ protocol: 'http' }, () => runPage(PORTS.roundRobin));
  assert.ok(carriers.length > 1);
  for (const direction of DIRECTIONS) assertLinkRate(t, direction, result[direction]!.bitsPerSecond);
  assert.deepEqual(result.warnings, []);
});

test("our command reads the link's rate through three replicas", async (t) => {
  const [result, carriers] = await withCarriers({ protocol: 'mmg' }, () =>
    runScript<CommandResult>(MAIN, 'test', SERVER_ADDRESS, '--json'),
  );
  assert.equal(carriers.length, 3);
  for (const direction of DIRECTIONS) assertLinkRate(t, direction, result[direction].bitsPerSecond);
});

test("ndt7 reads the link's rate with each direction on another replica", async (t) => {
  const [rates, carriers] = await withCarriers({ protocol: 'ndt7' }, () =>
    runScript<Record<Direction, number>>(join(import.meta.dirname, 'support/run-ndt7.ts'), ENDPOINT, '2'),
  );
  assert.equal(carriers.length, 2);
  for (const direction of DIRECTIONS) assertLinkRate(t, direction, rates[direction]);
});

for (const direction of DIRECTIONS) {
  test(`LibreSpeed's ${direction}s add up to the link's rate over three replicas`, async (t) => {
    const mebibytes = 4;
    const body = fleet.link.writeFile('body', Buffer.alloc(mebibytes << 20));
    const request =
      direction === 'download'
        ? [`${ENDPOINT}/garbage.php?ckSize=${mebibytes}&r=[1-3]`]
        : ['-H', 'Expect:', '--data-binary', `@${body}`, `${ENDPOINT}/empty.php?r=[1-3]`];
    const report = ['-o', '/dev/null', '-w', `%{size_${direction}} %{time_total}\n`];
    const [output, carriers] = await withCarriers({ protocol: 'http', direction }, () =>
      runClient([...CURL, '--parallel', '--parallel-immediate', ...report, ...request]),
    );
    assert.equal(carriers.length, 3);
    const transfers = output.trim().split('\n');
    const column = (index: number): number[] => transfers.map((line) => Number(line.split(' ')[index]));
    assertLinkRate(t, direction, (column(0).reduce((sum, bytes) => sum + bytes) * 8) / Math.max(...column(1)));
  });
}

test('the page warns when a CPU limit holds back one replica of those that carry its payload', async (t) => {
  t.after(() => last.cpu.limit());
  const runThrottled = async (): Promise<Result | false> => {
    const [result, carriers] = await withCarriers({ direction: 'upload' }, async () => {
      last.cpu.limit(10);
      return runPage(PORTS.roundRobin, 2).finally(() => last.cpu.limit());
    });
    return carriers.includes(last) && result;
  };
  // The browser chooses among its connections, and now and then uses that replica's for latency probes only.
  const { warnings } = await waitFor('a test that uploads to the throttled replica', runThrottled, 60_000);
  assert.deepEqual(warnings, ['throttled']);
});

test('the page warns of a saturated replica that gets nothing but a share of its downloads', async () => {
  const { warnings } = await last.whileSaturated(() => runPage(PORTS.downloads));
  assert.deepEqual(warnings, ['saturated']);
});

test('the page does not warn of a saturated replica that carries none of its payload', async () => {
  // The replica keeps watch only while it has a transfer, so it needs another client's.
  const slowDownload = [
    '--limit-rate',
    '100K',
    '-o',
    '/dev/null',
    `${last.address}:8080/api/download?bytes=1000000000`,
  ];
  const other = fleet.link.spawn('server', [...CURL, ...slowDownload]);
  const { warnings } = await last.whileSaturated(() => runPage(PORTS.info));
  assert.equal(other.exitCode, null);
  other.kill();
  assert.deepEqual(warnings, []);
});
