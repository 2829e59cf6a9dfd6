import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { KIB, MIB } from '../../../runtime/values.ts';
import type { AdmissionLimits } from '../../../server/admission/admission.ts';
import { encodeJson, STATE } from '../../../server/protocols/iperf3/wire.ts';
import { exchange, openRaw, uploadRequest, type Reply } from '../../support/raw-client.ts';
import { bytesOf, httpHead, iperf3Cookie, ndt7Head, NEEDS_LOOPBACK_RANGE } from '../../support/requests.ts';
import { startTestServer, type TestServer } from '../../support/server.ts';
import { waitFor } from '../../support/wait.ts';

const CLIENT = { localAddress: '127.0.0.2' };
const OTHER = { localAddress: '127.0.0.3' };

type Port = 'mmg' | 'http' | 'iperf3';
const at = (server: TestServer, port: Port) => ({ host: server.host, port: server.ports[port]! });

async function holdFive(t: TestContext, server: TestServer, who: typeof CLIENT): Promise<void> {
  for (let count = 0; count < 5; count++) await openRaw(t, server, who);
  await waitFor('five slots to be taken', () => server.context.admission.open === 5);
}

async function spend(t: TestContext, server: TestServer, who: typeof CLIENT): Promise<void> {
  assert.equal((await exchange(t, server, uploadRequest(10 * MIB), who)).ending, 'FIN');
  await waitFor('the slot to be free', () => server.context.admission.open === 0);
}

async function finishTest(t: TestContext, server: TestServer, who: typeof CLIENT): Promise<void> {
  await spend(t, server, who);
  await waitFor('the test to be over', () => server.context.admission.tests.isEmpty);
}

/** Each limit, and who reaches it in what way before CLIENT asks. */
const LIMITS = [
  { reason: 'max_sockets', value: 5, status: 503, reach: holdFive, by: OTHER },
  { reason: 'max_sockets_per_client', value: 5, status: 429, reach: holdFive, by: CLIENT },
  { reason: 'daily_bytes', value: MIB, status: 503, reach: spend, by: OTHER },
  { reason: 'client_daily_bytes', value: MIB, status: 429, reach: spend, by: CLIENT },
  { reason: 'client_daily_tests', value: 1, status: 429, reach: finishTest, by: CLIENT },
  { reason: 'admit_below_mbps', value: 1, status: 503, reach: keepBusy, by: OTHER },
] satisfies ({ reason: keyof AdmissionLimits } & Record<string, unknown>)[];

async function keepBusy(t: TestContext, server: TestServer, who: typeof CLIENT): Promise<void> {
  const { socket } = await openRaw(t, server, who);
  socket.write(uploadRequest(100 * MIB, MIB));
  const timer = setInterval(() => socket.write(Buffer.alloc(64 * KIB)), 20);
  t.after(() => clearInterval(timer));
  await waitFor('some traffic', () => server.context.admission.bytesToday > 2 * MIB);
}

function assertHttpRefusal({ bytes }: Reply, reason: string, status: number): void {
  assert.match(bytes.toString(), new RegExp(`^HTTP/1.1 ${status} `));
  assert.match(bytes.toString(), new RegExp(`^x-speedfleet-refusal: ${reason}\r$`, 'im'));
  assert.match(bytes.toString(), /^retry-after: \d+\r$/im);
}

interface Protocol {
  port: Port;
  ask: string;
  assertRefusal(reply: Reply, reason: string, status: number): void;
  /** The connections of an upload of 32 KiB, in the order in which they open. */
  upload: Buffer[];
}

const BODY = Buffer.alloc(32 * KIB);
const COOKIE = iperf3Cookie();
const PROTOCOLS: Record<string, Protocol> = {
  mmg: {
    port: 'mmg',
    ask: '1??',
    assertRefusal: ({ bytes, ending }) => assert.deepEqual([bytes.length, ending], [0, 'RST']),
    upload: [uploadRequest(BODY.length)],
  },
  http: {
    port: 'http',
    ask: httpHead('GET /__down?bytes=1000'),
    assertRefusal: assertHttpRefusal,
    upload: [bytesOf(httpHead('POST /__up', `Content-Length: ${BODY.length}`), BODY)],
  },
  ndt7: {
    port: 'http',
    ask: ndt7Head('download'),
    assertRefusal: assertHttpRefusal,
    upload: [bytesOf(ndt7Head('upload'), '\x82\xfe\x80\0mask', BODY)],
  },
  iperf3: {
    port: 'iperf3',
    ask: COOKIE,
    assertRefusal: ({ bytes }) => assert.deepEqual([...bytes], [STATE.busy]),
    upload: [bytesOf(COOKIE, encodeJson({ time: 10 })), bytesOf(COOKIE, BODY)],
  },
};

for (const [name, protocol] of Object.entries(PROTOCOLS)) {
  for (const { reason, value, status, reach, by } of LIMITS) {
    test(`${reason} refuses ${name} in its own way, and is counted once`, NEEDS_LOOPBACK_RANGE, async (t) => {
      const server = await startTestServer(t, { [reason]: value });
      await reach(t, server, by);
      protocol.assertRefusal(await exchange(t, at(server, protocol.port), protocol.ask, CLIENT), reason, status);
      assert.equal(await server.metric('speedfleet_refused_total', { reason }), 1);
      assert.equal(await server.metric('speedfleet_refused_total'), 1);
      if (by === CLIENT) assert.equal((await exchange(t, server, '1??', OTHER)).bytes.length, 4 + KIB);
    });
  }

  test(`the bytes of ${name} are charged to the server and to their client`, NEEDS_LOOPBACK_RANGE, async (t) => {
    const server = await startTestServer(t, { client_daily_bytes: MIB });
    const { admission, connections } = server.context;
    for (const bytes of protocol.upload) {
      const client = await openRaw(t, at(server, protocol.port), CLIENT);
      client.socket.write(bytes);
      await waitFor('the server to read', () => client.receivedBytes() > 0 || admission.bytesToday > 0);
    }
    await waitFor('the charge', () => admission.bytesToday >= BODY.length);
    for (const connection of connections.all()) connection.reset('shutdown');
    assert.equal(await server.metric('speedfleet_quota_used_bytes'), BODY.length);
    assert.equal(admission.state.clients.find(CLIENT.localAddress)?.bytes, BODY.length);
  });
}
