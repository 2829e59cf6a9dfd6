import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, test, type TestContext } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import type { Report } from '../../../monitor/monitor.ts';
import { linesOf } from '../../monitor/support/process.ts';
import { readMetric, type Labels } from '../../support/metrics.ts';
import { newFile } from '../../support/results.ts';
import { tempDir } from '../../support/temp.ts';
import { waitFor } from '../../support/wait.ts';
import { Link, SERVER_ADDRESS, type Shape, type Side } from './support/link.ts';
import { MAIN } from './support/trial.ts';

const SPEEDFLEET = [process.execPath, MAIN];
const SITE = `http://${SERVER_ADDRESS}:8080/`;
const STAMP = ['--stamp-port=862'];
const WAIT_MS = 90_000;

async function openLink(t: TestContext, shape: Partial<Shape> = {}) {
  const link = await Link.create({ downMbps: 10, upMbps: 10, ...shape });
  t.after(() => link.close());
  const sh = async (side: Side, script: string) => {
    const { code, stdout, stderr } = await link.run(side, ['sh', '-ec', script]);
    assert.equal(code, 0, stderr);
    return stdout;
  };
  /** Gives a function that ends it. */
  const drop = async (match: string) => {
    await sh('router', `nft 'table ip extra { chain f { type filter hook forward priority 0; ${match} drop; }; }'`);
    return () => sh('router', 'nft delete table ip extra');
  };
  const cutFor = async (ms: number) => {
    link.cut();
    const startMs = Date.now();
    await setTimeout(ms);
    link.restore();
    return { startMs, ms: Date.now() - startMs };
  };
  const serve = (...flags: string[]) => link.serve([...SPEEDFLEET, 'serve', ...flags]);

  function monitor(args: string[], wrapper: string[] = []) {
    const usual = ['--admin-port=9986', '--duration=1', '--schedule=0 0 29 2 *'];
    const child = link.spawn('client', [...wrapper, ...SPEEDFLEET, 'monitor', ...usual, ...args]);
    let stdout = '';
    child.stdout!.on('data', (text: Buffer) => (stdout += text.toString()));
    child.stderr!.resume();
    const all = <Type extends Report['type']>(type: Type) =>
      linesOf(stdout).filter((report): report is Report & { type: Type } => report.type === type);
    const metric = async (name: string, labels?: Labels) =>
      readMetric(await sh('client', 'curl -s http://127.0.0.1:9986/metrics'), `speedfleet_line_${name}`, labels);
    return {
      child,
      all,
      metric,
      reported: <Type extends Report['type']>(type: Type, count = 1) =>
        waitFor(`${count} lines of type ${type}`, () => all(type)[count - 1], WAIT_MS),
      metricIs: (name: string, isRight: (value: number) => boolean, labels?: Labels) =>
        waitFor(name, () => metric(name, labels).then(isRight, () => false), WAIT_MS, 500),
    };
  }
  return { link, sh, drop, cutFor, serve, monitor };
}

function assertTimed(
  t: TestContext,
  found: { startedAt: string; seconds: number },
  cut: { startMs: number; ms: number },
) {
  const [lateMs, longerMs] = [Date.parse(found.startedAt) - cut.startMs, Math.round(found.seconds * 1000 - cut.ms)];
  t.diagnostic(`${cut.ms} ms: the start is off by ${lateMs} ms, and the length by ${longerMs} ms`);
  assert.ok(Math.abs(lateMs) < 1000 && Math.abs(longerMs) < 1000, `off by ${lateMs} and ${longerMs} ms`);
}

const WAYS = {
  'with STAMP': { flags: STAMP, direction: 'up' },
  'over TCP': { flags: [], direction: 'unknown' },
};

// These mostly wait, and judge no rate.
describe('the monitor on a real link', { concurrency: 3 }, () => {
  for (const [way, { flags, direction }] of Object.entries(WAYS)) {
    test(`cuts of 3 s and of 8 s are each timed within a second, ${way}`, async (t) => {
      const { serve, monitor, cutFor } = await openLink(t, { delayMs: 40 });
      await serve(...flags);
      const running = monitor([SERVER_ADDRESS]);
      await running.metricIs('probes_lost_total', (lost) => lost === 0, { direction });
      for (const [at, ms] of [3000, 3000, 8000].entries()) {
        const cutting = cutFor(ms);
        if (ms > 3000) {
          await setTimeout(4000);
          assert.deepEqual([await running.metric('up'), await running.metric('outages_total')], [0, 3]);
        }
        const cut = await cutting;
        assertTimed(t, await running.reported('outage', at + 1), cut);
        await setTimeout(1130);
      }
      assert.deepEqual([running.all('outage').length, await running.metric('up')], [3, 1]);
    });

    test(`20% loss in each direction is loss, and no outage, ${way}`, async (t) => {
      const { serve, monitor, drop } = await openLink(t);
      await serve(...flags);
      const running = monitor([SITE]);
      await running.metricIs('probes_lost_total', (lost) => lost === 0, { direction });
      await drop('numgen random mod 100 < 20');
      await setTimeout(60_000);
      const [lost, sent] = [await running.metric('probes_lost_total'), await running.metric('probes_total')];
      t.diagnostic(`${lost} of ${sent} probes were lost`);
      assert.equal(await running.metric('outages_total'), 0);
      assert.ok(Math.abs(lost / sent - 0.36) < 0.15);
    });

    test(`its own test, on a slow line with a queue of 4 s, is no outage to either of two targets, ${way}`, async (t) => {
      const { serve, monitor } = await openLink(t, { downMbps: 1, upMbps: 0.5, queueMs: 4000, congestion: 'cubic' });
      await serve(...flags);
      const running = monitor([SERVER_ADDRESS, SITE, '--duration=10', '--streams=16', '--timeout=30']);
      await running.reported('test');
      await running.reported('test', 2);
      const worstMs = Math.max(
        ...running.all('test').flatMap((each) => [each.download, each.upload].map((part) => part.worstLatencyMs)),
      );
      t.diagnostic(`the worst round trip was ${worstMs} ms`);
      assert.ok(worstMs > 2500);
      await running.metricIs('probes_total', (count) => count > 10, { target: SITE });
      assert.deepEqual([await running.metric('outages_total'), await running.metric('probes_lost_total')], [0, 0]);
    });
  }

  test('blocked UDP, a stopped process and a server that restarts are no outage, and a cut still is', async (t) => {
    const { serve, monitor, drop, cutFor } = await openLink(t);
    const server = await serve(...STAMP);
    const running = monitor([SITE]);
    await running.metricIs('probes_lost_total', (lost) => lost === 0, { direction: 'up' });
    const unblock = await drop('ip protocol udp');
    await running.metricIs('probes_lost_total', (lost) => lost === 0, { direction: 'unknown' });
    const cut = await cutFor(3000);
    assertTimed(t, await running.reported('outage'), cut);
    await unblock();

    running.child.kill('SIGSTOP');
    await setTimeout(11_000);
    const waking = cutFor(4000);
    running.child.kill('SIGCONT');
    await waking;
    await running.metricIs('up', (up) => up === 1);

    server.kill('SIGTERM');
    await once(server, 'exit');
    await running.metricIs('server_up', (up) => up === 0);
    await serve(...STAMP);
    await running.reported('server-down');
    assert.deepEqual([await running.metric('outages_total'), await running.metric('probes_lost_total')], [1, 0]);
  });

  test("it starts without a network or DNS, and follows its own new address and the server's", async (t) => {
    const { link, sh, serve, monitor, cutFor } = await openLink(t);
    await serve(...STAMP);
    await sh('client', 'ip route delete default');
    const hosts = link.writeFile('hosts', '');
    const resolver = link.writeFile('resolv.conf', 'nameserver 127.0.0.1\n');
    const script = 'mount --bind "$0" /etc/hosts && mount --bind "$1" /etc/resolv.conf && shift && exec "$@"';
    const running = monitor(['speed.test'], ['unshare', '--mount', 'sh', '-c', script, hosts, resolver]);
    assert.match((await running.reported('failure')).error.message, /could not be resolved/);
    await running.metricIs('up', (up) => up === 0);
    link.writeFile('hosts', `${SERVER_ADDRESS} speed.test\n`);
    await setTimeout(2000);
    await sh('client', 'ip route add default via 10.201.2.1');
    assert.partialDeepStrictEqual(await running.reported('outage'), { partial: true });
    await running.metricIs('probes_lost_total', (lost) => lost === 0, { direction: 'up' });

    for (const [side, subnet] of [
      ['client', 2],
      ['server', 1],
    ] as const) {
      if (side === 'server') link.writeFile('hosts', '10.201.1.3 speed.test\n');
      await sh(
        side,
        `sysctl -qw net.ipv4.conf.eth0.promote_secondaries=1
        ip address add 10.201.${subnet}.3/24 dev eth0
        ip address delete 10.201.${subnet}.2/24 dev eth0`,
      );
      const before = await running.metric('probes_total');
      await running.metricIs('probes_total', (count) => count > before + 40);
    }
    const cut = await cutFor(3000);
    assertTimed(t, await running.reported('outage', 2), cut);
  });

  test('through a proxy, a cut beyond it is timed within a second', async (t) => {
    const { link, serve, monitor, cutFor } = await openLink(t);
    await serve(...STAMP);
    const config = link.writeFile('tinyproxy.conf', 'Listen 127.0.0.1\nPort 3128\nMaxClients 100\nTimeout 30\n');
    link.spawn('client', ['tinyproxy', '-d', '-c', config], { stdio: 'ignore' });
    const running = monitor([SITE, '--proxy=127.0.0.1:3128']);
    await running.reported('test');
    await running.metricIs('latency_seconds', (seconds) => seconds > 0);
    const cut = await cutFor(3000);
    assertTimed(t, await running.reported('outage'), cut);
    await assert.rejects(running.metric('probes_lost_total'), /no series/);
  });

  test('what happens while the line is down outlives a crash, and reaches the desk once, with its time', async (t) => {
    const { link, sh, serve, monitor, cutFor } = await openLink(t);
    const database = newFile(t);
    await serve(...STAMP, `--results-database=${database}`);
    await link.serve([...SPEEDFLEET, 'desk', `--database=${database}`, '--port=8081', '--admin-port=off']);
    const atDesk = async (kind: string): Promise<(Record<string, string> & { seconds: number })[]> =>
      JSON.parse(await sh('server', `curl -s 'http://127.0.0.1:8081/api/${kind}?subscriber=C-4711'`))[kind];
    const args = [SITE, '--subscriber=C-4711', '--plan=10/10', '--timeout=3', `--state-dir=${tempDir(t)}`];

    link.cut();
    const first = monitor(args);
    const failure = await first.reported('failure');
    await first.metricIs('share_backlog', (count) => count === 2);
    await setTimeout(1000);
    first.child.kill('SIGKILL');
    await once(first.child, 'exit');
    link.restore();

    const second = monitor([...args, '--duration=4']);
    const result = await second.reported('test');
    await second.metricIs('share_backlog', (count) => count === 0);
    const cut = await cutFor(3000);
    await second.metricIs('shares_total', (count) => count === 4, { outcome: 'stored' });
    const [results, outages] = [await atDesk('results'), await atDesk('outages')];
    assert.deepEqual([results.length, outages.length], [2, 2]);
    assert.partialDeepStrictEqual(results, [
      { source: 'monitor', confirmed: true, downloadBitsPerSecond: result.download.bitsPerSecond },
      { source: 'monitor', failure: { reason: 'unreachable' } },
    ]);
    const offMs = (one: string, other: string) => Math.abs(Date.parse(one) - Date.parse(other));
    assert.ok(offMs(results[1]!.storedAt!, failure.endedAt) < 1000);
    assert.ok(offMs(outages[1]!.startedAt!, failure.startedAt) < 1000);
    assertTimed(t, { startedAt: outages[0]!.startedAt!, seconds: outages[0]!.seconds }, cut);
  });
});
