import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { ORIGINAL_PATH } from '../../directory/original-call.ts';
import { spawnDirectory } from '../support/directory.ts';
import { LOOPBACK } from '../support/loopback.ts';

test('a request reaches its route by its path as sent and its own method, under any name', async (t) => {
  const directory = await spawnDirectory(t);
  const cases: [request: string, route: string, answer: RegExp][] = [
    ['HEAD /v1/servers', 'list', /^HTTP\/1.1 200 .*content-length: 14\r\n(.*\r\n)?\r\n$/is],
    ['OPTIONS /v1/access-key', 'access_key', /^HTTP\/1.1 204 .*access-control-allow-methods: GET, HEAD\r/is],
    [`HEAD ${ORIGINAL_PATH}`, 'original', /^HTTP\/1.1 405 .*allow: GET\r/is],
    ['GET /v1/servers/', 'server', /^HTTP\/1.1 405 .*allow: PUT, DELETE\r/is],
    ['GET /v1/servers/a/../b/token', 'server', /^HTTP\/1.1 405 /],
    ['GET /v1/servers//token', 'token', /^HTTP\/1.1 400 .*the id must be/s],
    ['GET /v1/servers/a/open?b', 'open', /^HTTP\/1.1 404 .*no server with this id/s],
    ['GET /v1/%73ervers', 'other', /^HTTP\/1.1 404 .*no such path/s],
  ];
  for (const [request, route, answer] of cases) {
    const counted = () => directory.metric('speedfleet_directory_requests_total', { route });
    const before = await counted();
    const socket = connect(directory.ports.http, LOOPBACK);
    socket.write(`${request} HTTP/1.1\r\nHost: [0:0:0:0:0:0:0:1]\r\nConnection: close\r\n\r\n`);
    const reply = await text(socket);
    assert.match(reply, answer);
    assert.match(reply, /x-content-type-options: nosniff\r/i);
    assert.equal(await counted(), before + 1, request);
  }
});
