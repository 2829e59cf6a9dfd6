import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventually, run } from '../../cluster/support/kubectl.ts';
import { untilBalancedOver } from '../../cluster/support/machines.ts';
import { Namespace } from '../../cluster/support/namespace.ts';
import { scrapePods } from '../../cluster/support/pod-metrics.ts';

const FILE_BYTES = 1e6;

for (const replicas of [1, 3]) {
  test(`with ${replicas} replicas, no iperf3 and stale DNS, one quota holds through a rollout`, async (t) => {
    const ns = await Namespace.create(t, { dns: 'stale' });
    const spec = {
      replicas,
      threads: 2,
      protocols: { iperf3: { enabled: false } },
      limits: { dailyBytes: 12 * FILE_BYTES },
    };
    const { address } = (await ns.serve('demo', spec)).status;
    const download = () =>
      run('curl', [
        '-sS',
        '-m',
        '20',
        '--noproxy',
        '*',
        '-o',
        '/dev/null',
        '-w',
        '%{http_code}',
        `http://${address}:8080/files/1MB.bin`,
      ]);
    const readAll = async (name: string) => (await scrapePods(await ns.serverPods('demo')))(name);

    /** Six downloads, after which every pod knows the total. */
    async function spendHalf(totalBytes: number): Promise<void> {
      await untilBalancedOver(address, await ns.serverPods('demo'));
      for (let count = 0; count < 6; count++) assert.equal(await download(), '200');
      await eventually(async () =>
        assert.deepEqual(await readAll('speedfleet_quota_used_bytes'), Array(replicas).fill(totalBytes)),
      );
    }

    await spendHalf(6 * FILE_BYTES);
    const before = await ns.serverPods('demo');
    await ns.patch('speedtest/demo', { spec: { debug: true } });
    for (const { metadata } of before) await ns.gone(`pod/${metadata.name}`, 200_000);
    await ns.reason('demo', 'Serving');
    assert.deepEqual(await readAll('speedfleet_threads'), Array(replicas).fill(2));
    await spendHalf(12 * FILE_BYTES);
    // A client's test lasts while it keeps asking, and is spared so long.
    await new Promise((resolve) => setTimeout(resolve, 5000));
    for (let count = 0; count < 6; count++) assert.equal(await download(), '503');
  });
}
