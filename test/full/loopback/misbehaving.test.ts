import { test } from 'node:test';
import { playInTls } from '../../clients/support/bad-tls-clients.ts';
import { playBehindProxyProtocol, playOnEveryPort } from '../../support/bad-clients.ts';
import { assertWithinBounds } from '../../support/misbehaviour.ts';

for (const [where, play] of Object.entries({
  'on every port': playOnEveryPort,
  'behind the PROXY protocol': playBehindProxyProtocol,
  'in TLS': playInTls,
})) {
  test(`${where}, each bad client is dropped within its bound`, { concurrency: true }, async (t) =>
    assertWithinBounds(await play(t)),
  );
}
