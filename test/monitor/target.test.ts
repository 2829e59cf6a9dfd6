import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { test } from 'node:test';
import { readTarget, type Path } from '../../monitor/target.ts';
import { formatEndpoint } from '../../runtime/address.ts';
import { issueCertificate } from '../support/certificate.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { startTestServer } from '../support/server.ts';
import { listenTcp, relay } from '../support/tcp.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';

const probe = (path: Path) => new Promise((resolve) => path.sendTcpProbe(resolve));

test('a handshake with a server that is full shows that line and server work', async (t) => {
  const server = await startTestServer(t, { max_sockets: 5 });
  while (server.context.admission.takeSlot('192.0.2.1'));
  for (const text of [formatEndpoint(server), `http://${server.host}:${server.ports.http}`]) {
    const target = readTarget(text, { proxy: '' });
    await assert.rejects(target.askStampPort(), { reason: 'full' });
    const path = await target.findPath(undefined);
    for (let count = 0; count < 20; count++) assert.equal(await probe(path), 'accepted');
  }
  assert.equal(server.logs.filter(({ msg }) => msg === 'refused').length, 1);
});

test('probes through a proxy share a tunnel, are no test, and leave no connection when it does not answer', async (t) => {
  const { cert, key } = issueCertificate(tempDir(t), `IP:${LOOPBACK}`);
  const server = await startTestServer(t, { tls_cert_file: cert, tls_key_file: key });
  const site = { host: server.host, port: server.ports.http! };
  const tunnels = new Set<Socket>();
  let answer: string | undefined = '200 OK';
  const proxy = await listenTcp(t, (client) => {
    client.on('end', () => client.destroy()).on('close', () => tunnels.delete(client));
    client.once('data', () => {
      tunnels.add(client);
      if (answer) client.write(`HTTP/1.1 ${answer}\r\nContent-Length: 0\r\n\r\n`);
      if (answer === '200 OK') relay(client, site);
    });
  });
  const target = readTarget(`https://${formatEndpoint(site)}`, {
    proxy: formatEndpoint(proxy),
    ca: readFileSync(cert),
  });
  const path = await target.findPath(undefined);
  for (let count = 0; count < 5; count++) assert.equal(await probe(path), 'accepted');
  assert.deepEqual([tunnels.size, server.context.admission.tests.isEmpty], [1, true]);
  path.close();

  answer = '503 Service Unavailable';
  assert.equal(await probe(path), 'failed');
  await waitFor('the tunnels to close', () => tunnels.size === 0);
  answer = undefined;
  const cancels = [1, 2, 3].map(() => path.sendTcpProbe(() => assert.fail('it was cancelled')));
  await waitFor('three tunnels', () => tunnels.size === 3);
  for (const cancel of cancels) cancel();
  await waitFor('those to close', () => tunnels.size === 0);
});
