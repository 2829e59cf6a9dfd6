import assert from 'node:assert/strict';
import { test } from 'node:test';
import { measure } from '../../../client/index.ts';
import { STATE } from '../../../server/protocols/iperf3/wire.ts';
import { rigAdmission } from '../../support/admission.ts';
import { exchange } from '../../support/raw-client.ts';
import { httpHead, iperf3Cookie, ndt7Head, NEEDS_LOOPBACK_RANGE } from '../../support/requests.ts';
import { urlOf } from '../../support/results.ts';
import { startTestServer } from '../../support/server.ts';

test('a denial beats an allowance, and a network of one family holds no address of the other', () => {
  const verdicts = (allowed_networks: string[], denied_networks: string[]) => {
    const { visit } = rigAdmission({ allowed_networks, denied_networks });
    return ['192.0.2.1', '::ffff:192.0.2.9', '2001:db8::1', 'fe80::1%eth0']
      .map((address) => visit(address).split('_')[0])
      .join(' ');
  };
  assert.equal(verdicts([], ['::/0']), 'ok ok denied denied');
  assert.equal(verdicts(['0.0.0.0/0'], []), 'ok ok allowed allowed');
  assert.equal(verdicts(['192.0.2.0/24', 'fe80::/10'], ['192.0.2.9']), 'ok denied allowed ok');
  assert.equal(verdicts(['::ffff:192.0.2.0/126', '2001:db8::1'], []), 'ok allowed ok allowed');
});

for (const [reason, network] of [
  ['denied_networks', '127.0.0.2/31'],
  ['allowed_networks', '127.0.0.1'],
] as const) {
  test(`${reason} refuses in every protocol, and the log says whom and why`, NEEDS_LOOPBACK_RANGE, async (t) => {
    const server = await startTestServer(t, { [reason]: [network] });
    const ask = (port: number | undefined, request: string) =>
      exchange(t, { host: server.host, port: port! }, request, { localAddress: '127.0.0.2' });
    assert.equal((await ask(server.port, '1??')).ending, 'RST');
    assert.deepEqual([...(await ask(server.ports.iperf3, iperf3Cookie())).bytes], [STATE.busy]);
    for (const request of [httpHead('GET /files/1MB.bin'), ndt7Head('upload')])
      assert.match(
        String((await ask(server.ports.http, request)).bytes),
        new RegExp(`^HTTP/1.1 403 [^]*refusal: ${reason}`),
      );
    assert.equal((await exchange(t, server, '1??')).bytes.length, 1028);
    assert.equal(await server.metric('speedfleet_refused_total', { reason }), 4);
    assert.partialDeepStrictEqual(server.logs, [{ msg: 'refused', client: '127.0.0.2', reason }]);
  });
}

test('behind a trusted proxy the lists hold for the client, and not for the proxy', async (t) => {
  const server = await startTestServer(t, {
    allowed_networks: ['192.0.2.0/24'],
    trusted_proxies: ['127.0.0.1'],
    proxy_protocol: true,
  });
  for (const [client, status, echo] of [
    ['192.0.2.7', 200, 'abc'],
    ['198.51.100.7', 403, ''],
  ] as const) {
    assert.equal((await fetch(`${urlOf(server)}/api/ping`, { headers: { 'x-forwarded-for': client } })).status, status);
    assert.equal(String((await exchange(t, server, `PROXY TCP4 ${client} 127.0.0.1 1 2\r\nabc`)).bytes), echo);
  }
});

test('our own client says that its address is not allowed', async (t) => {
  const server = await startTestServer(t, { denied_networks: ['127.0.0.1'] });
  await assert.rejects(measure({ url: urlOf(server) }), /does not allow tests from your address/);
});
