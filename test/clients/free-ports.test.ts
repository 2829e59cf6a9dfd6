/** Port 0 on a host where most numbers are taken. Each server has a network of its own, with few ports to pick from. */
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { spawnServe } from '../support/process.ts';

const [FIRST, COUNT] = [40_000, 64];
const ONLY_IPERF3 = ['--port=off', '--http-port=off', '--stamp-port=off', '--admin-port=off', '--iperf3-udp=on'];

/** The ports are taken by a module that is loaded ahead of the server. */
function serveAmong(t: TestContext, taken: { tcp: number[]; udp: number[] }, flags: string[] = []) {
  const take = `
    import { createSocket } from 'node:dgram';
    import { once } from 'node:events';
    import { createServer } from 'node:net';
    for (const port of [${taken.tcp}]) await once(createServer().listen(port, '127.0.0.1').unref(), 'listening');
    for (const port of [${taken.udp}]) await once(createSocket('udp4').bind(port, '127.0.0.1').unref(), 'listening');`;
  const range = `echo ${FIRST} ${FIRST + COUNT - 1} >/proc/sys/net/ipv4/ip_local_port_range`;
  return spawnServe(t, [...ONLY_IPERF3, ...flags], {
    env: { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(take)}` },
    wrapper: ['unshare', '--map-root-user', '--net', 'sh', '-c', `ip link set lo up && ${range} && exec "$@"`, 'sh'],
  });
}

const ports = Array.from({ length: COUNT }, (_, index) => FIRST + index);

test("iperf3's port 0 becomes a number that is free for both TCP and UDP", async (t) => {
  const server = await serveAmong(t, { tcp: ports.slice(0, 2), udp: ports.slice(4) });
  assert.ok(ports.slice(2, 4).includes(server.ports.iperf3!), String(server.ports.iperf3));
});

test('the search for that number ends, with the cause', async (t) => {
  const starting = serveAmong(t, { tcp: ports.slice(0, 4), udp: ports.slice(4) });
  await assert.rejects(starting, /cannot listen on .*--iperf3-port\): the port is already in use/);
});

test("a number that was given is kept, and refused if it is taken for iperf3's UDP", async (t) => {
  const starting = serveAmong(t, { tcp: [], udp: [5201] }, ['--iperf3-port=5201']);
  await assert.rejects(
    starting,
    /cannot listen on 127\.0\.0\.1:5201 \(UDP, --iperf3-port\): the port is already in use/,
  );
});
