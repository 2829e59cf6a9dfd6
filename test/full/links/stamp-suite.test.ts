/** An independent STAMP sender against the reflector. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { toolsDirectory } from '../../cluster/target.ts';
import { SERVER_ADDRESS } from './support/link.ts';
import { createLink, serveStamp } from './support/loss.ts';

const ROOT = join(toolsDirectory(), 'stamp-suite');
execFileSync('cargo', ['install', '--quiet', '--root', ROOT, 'stamp-suite@1.0.0'], { stdio: 'inherit' });

for (const [name, flags] of Object.entries({
  'plain packets': [],
  "a session id, padding and PTP's times": ['--ssid=7', '--extra-padding=200', '--clock-source=PTP'],
})) {
  test(`stamp-suite gets every reply to ${name}`, async (t) => {
    const link = await createLink(t, { delayMs: 20 });
    await serveStamp(link);
    const { stdout, stderr } = await link.run('client', [...sender(100), ...flags]);
    const summary = JSON.parse(stdout || assert.fail(stderr));
    assert.deepEqual([summary.packets_received, summary.measurements.last_reflector_sequence], [100, 99]);
    assert.ok(Object.values(summary.measurements.tlv_validation.flags).every((count) => count === 0));
    for (const ms of [summary.owd.forward_median_ms, summary.owd.reverse_median_ms])
      assert.ok(Math.abs(ms - 10) < 3, `${ms} ms one way`);
  });
}

test('stamp-suite tells the directions of loss apart as nftables dropped it', async (t) => {
  const link = await createLink(t);
  await serveStamp(link);
  // It counts from its first reply to its last, so neither may be lost. The first four bytes are a packet's number.
  const drop = (from: string, numbers: string) => `${from} meta l4proto udp @th,64,32 { ${numbers} } drop;`;
  const rules = drop('oifname server', '10, 11, 50') + drop('iifname server', '20, 30-33');
  link.nft('router', `table ip loss { chain forward { type filter hook forward priority 0; ${rules} }; }`);
  const summary = JSON.parse((await link.run('client', [...sender(100), '--ssid=7', '--direct-measurement'])).stdout);
  const { forward_missing, reverse_missing } = summary.measurements.direct_measurement;
  assert.deepEqual([summary.packets_lost, forward_missing, reverse_missing], [8, 3, 5]);
});

function sender(count: number): string[] {
  const flags = [`--count=${count}`, '--send-delay=10', '--timeout=1', '--output-format=json'];
  return [join(ROOT, 'bin/stamp-suite'), `--remote-addr=${SERVER_ADDRESS}`, ...flags];
}
