import { describe, test } from 'node:test';
import { playBehindProxyProtocol, playOnEveryPort } from '../support/bad-clients.ts';
import { assertInOrder } from '../support/misbehaviour.ts';

describe('each bad client is dropped, while an honest one is served', { concurrency: true }, () => {
  test('on every port', { concurrency: true }, async (t) => assertInOrder(await playOnEveryPort(t)));
  test('behind the PROXY protocol', { concurrency: true }, async (t) =>
    assertInOrder(await playBehindProxyProtocol(t)),
  );
});
