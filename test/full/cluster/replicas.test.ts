import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KIB, MIB } from '../../../runtime/values.ts';
import { iperf3, totalsOf } from '../../cluster/support/iperf3.ts';
import { eventually, type Json } from '../../cluster/support/kubectl.ts';
import { untilBalancedOver } from '../../cluster/support/machines.ts';
import { Namespace, resource } from '../../cluster/support/namespace.ts';
import { scrapePods } from '../../cluster/support/pod-metrics.ts';

/** At this pace the buffers stay empty, so the two ends differ only by what is on its way when the test ends. */
const PACE = '-b 4M -l 8K';
const IN_FLIGHT_BYTES_PER_STREAM = 128 * KIB;
/** That twelve streams all reach one of three pods has a chance of 1 in 177,147. */
const STREAMS = 12;

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

function assertTotalsAgree(report: Json): void {
  const allowed = IN_FLIGHT_BYTES_PER_STREAM * report.start.test_start.num_streams;
  for (const { direction, server, client } of totalsOf(report)) {
    assert.ok(server > 0 && Math.abs(server - client) <= allowed, `${direction}: server ${server}, client ${client}`);
  }
}

test('three replicas and nothing else serve iperf3 through the balancer', async (t) => {
  const ns = await Namespace.create(t, { balancer: 'slow' });
  await ns.apply(resource('demo', { replicas: 3 }));
  await ns.kubectl('wait', 'speedtest/demo', '--for=condition=Ready', '--timeout=180s');
  const { address } = (await ns.reason('demo', 'Serving')).status;
  const pods = await ns.serverPods('demo');
  assert.equal(new Set(pods.map(({ spec }) => spec.nodeName)).size, 3);
  await untilBalancedOver(address, pods);

  /** For each pod, the payload that it has moved. */
  async function readMoved() {
    const read = await scrapePods(pods);
    const of = (direction: string) => read('speedfleet_transferred_bytes_total', { protocol: 'iperf3', direction });
    return { download: of('download'), upload: of('upload') };
  }

  /** Runs one test, and checks that several pods moved its payload, and all together what the server reported. */
  async function runSpread(flags: string, expectMoved = (moved: number, reported: number) => moved === reported) {
    const before = await readMoved();
    const report = await iperf3(address, `${flags} -P ${STREAMS} ${PACE}`);
    assertTotalsAgree(report);
    await eventually(async () => {
      const after = await readMoved();
      for (const { direction, server } of totalsOf(report)) {
        const moved = after[direction].map((bytes, index) => bytes - before[direction][index]!);
        assert.ok(expectMoved(sum(moved), server), `${direction}: the pods moved ${moved}, and reported ${server}`);
        assert.ok(moved.filter((bytes) => bytes > 0).length > 1, `${direction}: the pods moved ${moved}`);
      }
    }, 10_000);
    return report;
  }

  await t.test('its Service asks for no affinity', async () => {
    assert.equal((await ns.get('service/demo')).spec.sessionAffinity, 'None');
  });

  for (const flags of ['-t 1', '-t 1 -R', '-t 1 --bidir']) {
    await t.test(`${flags}: each stream has the same count at both ends, and keeps the pace of -b`, async () => {
      const { end } = await runSpread(flags);
      assert.equal(end.streams.length, flags.includes('bidir') ? 2 * STREAMS : STREAMS);
      for (const { sender, receiver } of end.streams) {
        assert.ok(receiver.bytes > 0 && Math.abs(sender.bytes - receiver.bytes) <= IN_FLIGHT_BYTES_PER_STREAM);
        assert.ok(sender.bytes <= sender.seconds * 500_000 + IN_FLIGHT_BYTES_PER_STREAM, JSON.stringify(sender));
      }
    });
  }

  for (const flags of ['-n 6M', '-n 6M -R', '-k 768', '-k 768 -R']) {
    await t.test(`${flags}: the test ends once that much has moved`, async () => {
      const { client } = totalsOf(await runSpread(flags))[0]!;
      // A receiving client counts each read as a block, and a stream's first or last block may take two.
      const leastBytes = 6 * MIB - (flags === '-k 768 -R' ? STREAMS * 2 * 8192 : 0);
      assert.ok(client >= leastBytes && client <= 6 * MIB + STREAMS * IN_FLIGHT_BYTES_PER_STREAM, `${client} bytes`);
    });
  }

  for (const flags of ['-t 1 -O 1', '-t 1 -O 1 -R']) {
    await t.test(`${flags}: every pod leaves the first second out`, async () => {
      await runSpread(flags, (moved, reported) => reported < 0.8 * moved);
    });
  }

  await t.test('--get-server-output tells of the streams of every pod', async () => {
    const { end, server_output_text: text } = await runSpread('-t 1 -R --get-server-output');
    const counts = [...text.matchAll(/sent (\d+) bytes/g)].map(([, bytes]) => Number(bytes));
    assert.deepEqual([counts.length, sum(counts)], [STREAMS, end.sum_sent.bytes]);
  });

  await t.test('100 of 100 tests pass, 20 at a time', async () => {
    const modes = ['', '-R', '--bidir', '-P 4', '-P 4 -R'];
    const failures: string[] = [];
    let [started, passed] = [0, 0];
    async function client(): Promise<void> {
      while (started < 100) {
        try {
          assertTotalsAgree(await iperf3(address, `-t 1 -b 500K -l 8K ${modes[started++ % modes.length]}`.trim()));
          passed++;
        } catch (error) {
          failures.push(String(error));
        }
      }
    }
    await Promise.all(Array.from({ length: 20 }, client));
    assert.deepEqual({ passed, failures }, { passed: 100, failures: [] });
  });
});
