import { test } from 'node:test';
import { assertInOrder } from '../support/misbehaviour.ts';
import { playInTls } from './support/bad-tls-clients.ts';

test('each bad TLS client is dropped, while an honest one is served', { concurrency: true }, async (t) =>
  assertInOrder(await playInTls(t)),
);
