/** The command's count of loss, against what nftables dropped. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { readMetric } from '../../support/metrics.ts';
import { waitFor } from '../../support/wait.ts';
import { SERVER_ADDRESS, type Link } from './support/link.ts';
import { createLink, runCommand, serveStamp, totalsOf } from './support/loss.ts';

const UDP = 'meta l4proto udp';
const URL = `http://${SERVER_ADDRESS}:8080/`;

async function assertExact(link: Link, target: string, percents: { up: number; down: number }): Promise<string> {
  const [up, down] = [link.loseOneWay('up', percents.up, UDP), link.loseOneWay('down', percents.down, UDP)];
  const { loss } = await runCommand(link, target, '--loss-probes=800');
  const { sent, ...lost } = totalsOf(loss);
  assert.deepEqual(lost, { up: up(), down: down() });
  assert.equal(lost.up + lost.down > 0, percents.up + percents.down > 0);
  return `${lost.up} up and ${lost.down} down, of ${sent}`;
}

async function answeredAt(link: Link, address: string): Promise<number> {
  const { stdout } = await link.run('server', ['curl', '-s', '--noproxy', '*', `${address}:9986/metrics`]);
  return readMetric(stdout, 'speedfleet_stamp_packets_total', { outcome: 'answered' });
}

const ONE_WAY = [1, 5, 20].flatMap((percent) => [
  { up: percent, down: 0 },
  { up: 0, down: percent },
]);

for (const percents of [{ up: 0, down: 0 }, ...ONE_WAY, { up: 5, down: 5 }]) {
  test(`with ${percents.up}% lost up and ${percents.down}% down, the count is what was dropped`, async (t) => {
    const link = await createLink(t, { delayMs: 20 });
    await serveStamp(link);
    t.diagnostic(await assertExact(link, percents.up === 5 ? URL : SERVER_ADDRESS, percents));
  });
}

test('a link that reorders and duplicates reads 0, also while the server is held up', async (t) => {
  const link = await createLink(t, { delayMs: 20, disorderPercent: 10 });
  const server = await serveStamp(link);
  const running = runCommand(link, SERVER_ADDRESS, '--loss-probes=1500');
  await waitFor('the probes', async () => (await answeredAt(link, SERVER_ADDRESS)) > 0, 30_000);
  server.kill('SIGSTOP');
  await sleep(1500);
  server.kill('SIGCONT');
  const { sent, ...lost } = totalsOf((await running).loss);
  assert.deepEqual(lost, { up: 0, down: 0 });
  assert.ok(sent > 500, `${sent} were counted`);
});

test('the probes do not fill a line of 64 kbit/s', async (t) => {
  const link = await createLink(t, { downMbps: 0.064, upMbps: 0.064, queueMs: 200 });
  await serveStamp(link);
  const { loss } = await runCommand(link, SERVER_ADDRESS, '--loss-probes=2000');
  assert.deepEqual([loss?.idle?.lostUp, loss?.idle?.lostDown], [0, 0]);
});

test('a blocked port gives no figure, and a warning', async (t) => {
  const link = await createLink(t);
  await serveStamp(link);
  link.nft('router', `table ip wall { chain forward { type filter hook forward priority 0; ${UDP} drop; }; }`);
  const { loss, warnings } = await runCommand(link, URL);
  assert.equal(loss, undefined);
  assert.ok(warnings.some(({ code }) => code === 'no-udp'));
});

test('it is exact through NAT', async (t) => {
  const link = await createLink(t);
  await serveStamp(link, '--allowed-networks=10.201.1.1');
  link.nft('router', 'table ip nat { chain out { type nat hook postrouting priority 100; masquerade random; }; }');
  t.diagnostic(await assertExact(link, SERVER_ADDRESS, { up: 5, down: 5 }));
});

test('it is exact over IPv6', async (t) => {
  const link = await createLink(t);
  link.exec('router', 'sysctl -qw net.ipv6.conf.all.forwarding=1');
  for (const [side, subnet] of Object.entries({ server: 'fd00:1:', client: 'fd00:2:' }) as ['server', string][]) {
    link.exec('router', `ip address add ${subnet}:1/64 dev ${side} nodad`);
    link.exec(side, `ip address add ${subnet}:2/64 dev eth0 nodad`, `ip -6 route add default via ${subnet}:1`);
  }
  await serveStamp(link);
  t.diagnostic(await assertExact(link, '[fd00:1::2]:49986', { up: 5, down: 5 }));
});

test("it is exact on a host's second address, which it gains while the server runs", async (t) => {
  const link = await createLink(t);
  await serveStamp(link);
  link.exec('server', 'ip address add 10.201.1.3/24 dev eth0');
  const isBound = async () => (await link.run('server', ['ss', '-lun'])).stdout.includes('10.201.1.3:862');
  await waitFor('the socket', isBound, 15_000);
  t.diagnostic(await assertExact(link, '10.201.1.3', { up: 5, down: 5 }));
});

test('a broadcast is not answered', async (t) => {
  const link = await createLink(t);
  await serveStamp(link);
  const send = `const socket = require('dgram').createSocket('udp4').bind(() => {
    socket.setBroadcast(true);
    for (const to of ['10.201.1.255', '${SERVER_ADDRESS}']) socket.send(Buffer.alloc(44), 862, to);
  }).on('message', () => process.exit())`;
  await link.run('router', [process.execPath, '-e', send]);
  assert.equal(await answeredAt(link, SERVER_ADDRESS), 1);
});

const REPLICAS = ['10.201.1.11', '10.201.1.12', '10.201.1.13'];

/** It gives each new flow to the next replica. */
async function balance(link: Link): Promise<string> {
  for (const address of REPLICAS) {
    link.exec('server', `ip address add ${address}/24 dev eth0`);
    await serveStamp(link, `--local-ip-address=${address}`);
  }
  const inTurn = `dnat to numgen inc mod 3 map { ${REPLICAS.map((address, at) => `${at} : ${address}`).join(', ')} }`;
  const rules = ['udp', 'tcp'].map((protocol) => `ip daddr 192.0.2.1 meta l4proto ${protocol} ${inTurn};`).join(' ');
  link.nft('router', `table ip balancer { chain in { type nat hook prerouting priority -100; ${rules} }; }`);
  return '192.0.2.1';
}

test('it is exact behind a balancer with three replicas', async (t) => {
  const link = await createLink(t);
  t.diagnostic(await assertExact(link, await balance(link), { up: 5, down: 5 }));
});

test('a flow that moves from replica to replica is no loss, though each move drops the replies in flight', async (t) => {
  const link = await createLink(t);
  // The replies wait before the balancer, so that some are under way at each move.
  link.exec('server', 'tc qdisc add dev eth0 root tbf rate 300kbit burst 1600 latency 5s');
  const running = runCommand(link, await balance(link), '--loss-probes=3000');
  for (const [at, address] of REPLICAS.entries()) {
    await waitFor(`probes at ${address}`, async () => (await answeredAt(link, address)) > 300, 30_000);
    if (at < REPLICAS.length - 1) link.exec('router', 'conntrack -D -p udp');
  }
  const { idle } = (await running).loss ?? {};
  assert.deepEqual([idle?.lostUp, idle?.lostDown], [0, 0]);
  assert.ok(idle!.sent > 800, `${idle?.sent} were counted`);
});
