/** What gvisor.test.ts runs inside the sandbox. Prints its findings as JSON. */
import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { measure } from '../../../../client/index.ts';
import { startServer } from '../../../../server/server.ts';
import { defaultSettings } from '../../../../server/settings/table.ts';
import { captureLog } from '../../../support/log.ts';
import { LOOPBACK, LOOPBACK_SETTINGS } from '../../../support/loopback.ts';

const BYTES_PER_MS = 2000;
const { log, logs } = await captureLog();
const server = await startServer({ ...defaultSettings(), ...LOOPBACK_SETTINGS, connection_timeout_ms: 3000 }, log);

const [response] = await once(
  get({ host: LOOPBACK, port: server.ports.http, path: '/__down?bytes=20000000' }),
  'response',
);
let slowBytes = 0;
for await (const chunk of response) {
  slowBytes += chunk.length;
  await setTimeout(chunk.length / BYTES_PER_MS);
}
const { upload } = await measure({ host: LOOPBACK, port: server.ports.mmg, durationSeconds: 3 });
await server.drain(AbortSignal.abort());
const warnings = logs.filter(({ level }) => level === 40).map(({ msg }) => msg);
console.log(JSON.stringify({ slowBytes, uploadedBytes: upload.bytes, warnings }));
