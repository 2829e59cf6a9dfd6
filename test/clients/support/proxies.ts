/** Real proxies, and a slow link, before a server on loopback. Each gives the port that it listens on. */
import { spawn } from 'node:child_process';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { LOOPBACK } from '../../support/loopback.ts';
import { freePort, listenTcp } from '../../support/tcp.ts';
import { tempDir } from '../../support/temp.ts';
import { waitFor } from '../../support/wait.ts';

/** The address that the proxies connect from, so that it differs from the browser's. */
export const PROXY_ADDRESS = '127.0.0.2';

const SLICE_BYTES = 16 * 1024;
/** Lets the link make up for timers that fire late. */
const BURST_MS = 10;

function accepts(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, LOOPBACK, () => socket.destroy());
    socket.on('error', () => {}).on('close', (failed) => resolve(!failed));
  });
}

export async function runProxy(t: TestContext, program: string, args: string[], port: number): Promise<number> {
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn(program, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
  let [output, ended] = ['', false];
  child.stderr.on('data', (text) => (output += text));
  child.on('error', (error) => (output += `${error.message}. Install it.`));
  const closed = new Promise((resolve) => child.on('close', () => resolve((ended = true))));
  t.after(async () => {
    child.kill('SIGKILL');
    await closed;
  });
  await waitFor(`${program} to listen`, () => {
    if (ended) throw new Error(`${program} did not start: ${output}`);
    return accepts(port);
  });
  return port;
}

async function runNginx(t: TestContext, location: string, files = {}, listening = ''): Promise<number> {
  const port = await freePort();
  const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((use) => `${use}_temp_path ${use};`);
  const dir = tempDir(t, {
    ...files,
    'nginx.conf': `daemon off; master_process off; pid nginx.pid; events {}
      http { access_log off; ${temps.join(' ')} server { listen ${LOOPBACK}:${port} ${listening}; ${location} } }`,
  });
  return runProxy(t, 'nginx', ['-p', dir, '-c', 'nginx.conf', '-e', 'stderr'], port);
}

/** Serves under `/speed/`, buffers both ways, compresses everything, and takes no WebSocket and no larger body. */
export function startNginx(t: TestContext, serverPort: number, maxBody = '1m'): Promise<number> {
  return runNginx(
    t,
    `location /speed/ {
      gzip on; gzip_types *; gzip_proxied any; gzip_min_length 0;
      client_max_body_size ${maxBody};
      proxy_pass http://${LOOPBACK}:${serverPort}/;
      proxy_bind ${PROXY_ADDRESS};
      proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
      proxy_buffering on; proxy_request_buffering on; proxy_ignore_headers X-Accel-Buffering;
    }`,
  );
}

/** Ends TLS, and passes `/speed/` on without stripping it, as docs/server.md has it. */
export function startTlsNginx(
  t: TestContext,
  serverPort: number,
  { cert, key }: { cert: string; key: string },
): Promise<number> {
  return runNginx(
    t,
    `ssl_certificate ${cert}; ssl_certificate_key ${key};
    location /speed/ {
      proxy_pass http://${LOOPBACK}:${serverPort};
      proxy_http_version 1.1; proxy_request_buffering off; client_max_body_size 0;
      proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $http_connection;
      proxy_set_header X-Forwarded-For $remote_addr;
    }`,
    {},
    'ssl',
  );
}

/** As it stands in a URL. */
export const LOGIN = 'ann:p%40ss';

/** Serves under `/speed`, with no redirect to a last slash, to those who have the login. WebSockets pass. */
export function startLoginNginx(t: TestContext, serverPort: number): Promise<number> {
  return runNginx(
    t,
    `location /speed {
      auth_basic speed; auth_basic_user_file users;
      proxy_pass http://${LOOPBACK}:${serverPort}/;
      proxy_http_version 1.1; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $http_connection;
    }`,
    { users: 'ann:{PLAIN}p@ss\n' },
  );
}

/** A proxy as companies have, for the user `ann` with the password `secret`. */
export async function startForwardProxy(t: TestContext): Promise<number> {
  const port = await freePort();
  const lines = [
    `Listen ${LOOPBACK}`,
    `Port ${port}`,
    `Bind ${PROXY_ADDRESS}`,
    'MaxClients 100',
    'Timeout 30',
    'BasicAuth ann secret',
  ];
  const dir = tempDir(t, { 'tinyproxy.conf': `${lines.join('\n')}\n` });
  return runProxy(t, 'tinyproxy', ['-d', '-c', join(dir, 'tinyproxy.conf')], port);
}

async function runHaproxy(t: TestContext, rules: string[]): Promise<number> {
  const port = await freePort();
  const lines = [
    'global',
    'maxconn 400',
    'listen speed',
    `bind ${LOOPBACK}:${port}`,
    ...['connect', 'client', 'server'].map((side) => `timeout ${side} 30s`),
    ...rules,
  ];
  const dir = tempDir(t, { 'haproxy.cfg': `${lines.join('\n')}\n` });
  return runProxy(t, 'haproxy', ['-db', '-f', join(dir, 'haproxy.cfg')], port);
}

export function startHaproxy(
  t: TestContext,
  serverPort: number,
  mode: 'send-proxy' | 'send-proxy-v2' | 'http',
): Promise<number> {
  return runHaproxy(t, [
    ...(mode === 'http' ? ['mode http', 'option forwardfor'] : ['mode tcp']),
    `server one ${LOOPBACK}:${serverPort} source ${PROXY_ADDRESS} ${mode === 'http' ? '' : mode}`,
  ]);
}

/** Each connection goes to the next server, and reaches it from an address of its own, as through different nodes. */
export function startRoundRobin(t: TestContext, serverPorts: number[]): Promise<number> {
  const servers = serverPorts.map((port, at) => `server s${at} ${LOOPBACK}:${port} source 127.0.0.${10 + at}`);
  return runHaproxy(t, ['mode tcp', 'balance roundrobin', ...servers]);
}

/** A relay whose connections share `bitsPerSecond` each way. */
export async function startSlowLink(t: TestContext, targetPort: number, bitsPerSecond: number): Promise<number> {
  const freeAtMs = { up: 0, down: 0 };
  const carry = async (from: Socket, to: Socket, way: 'up' | 'down'): Promise<void> => {
    for await (const chunk of from.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      for (let at = 0; at < chunk.length; at += SLICE_BYTES) {
        const [slice, nowMs] = [chunk.subarray(at, at + SLICE_BYTES), performance.now()];
        freeAtMs[way] = Math.max(freeAtMs[way], nowMs - BURST_MS) + (slice.length * 8000) / bitsPerSecond;
        if (freeAtMs[way] > nowMs) await setTimeout(freeAtMs[way] - nowMs);
        if (to.destroyed) return void from.destroy();
        to.write(slice);
      }
    }
    to.end();
  };
  const link = await listenTcp(t, (client) => {
    const target = connect({ host: LOOPBACK, port: targetPort, allowHalfOpen: true, noDelay: true });
    client.on('close', () => target.destroy());
    target.on('error', () => client.destroy());
    carry(client, target, 'up').catch(() => target.destroy());
    carry(target, client, 'down').catch(() => client.destroy());
  });
  return link.port;
}
