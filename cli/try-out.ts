/** `npm start`: starts a server, tests it once, says how to connect, and keeps serving. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { formatEndpoint } from '../runtime/address.ts';
import { Failure } from '../runtime/errors.ts';
import { createLogger } from '../runtime/log.ts';
import { shellWord } from '../runtime/shell-word.ts';
import { watchStopSignals } from '../runtime/shutdown.ts';
import { startServer } from '../server/server.ts';
import { createProgram, runProgram } from './exit.ts';
import { addSettingFlags } from './setting-flags.ts';

await runProgram(async () => {
  const command = createProgram('npm start --').description('start a server, test it once, and keep serving');
  const { settings, warnings } = addSettingFlags(command)(command.parse().opts());
  const stop = watchStopSignals();
  const log = await createLogger({ debug: settings.debug, output: process.stdout });
  for (const warning of warnings) log.warn(warning);
  // The first test is hundreds of transfers, whose log lines would bury its result.
  const level = log.level;
  log.level = 'warn';

  const server = await startServer(settings, log);
  const { mmg: port } = server.ports;
  if (port === undefined) throw new Failure('the first test needs the MMG port, which is off: use `speedfleet serve`');
  const own = settings.local_ip_address === 'all' ? '127.0.0.1' : settings.local_ip_address;
  const order = settings.byte_order === 'big' ? [] : ['--byte-order', settings.byte_order];

  console.log('Testing the server from this machine:\n');
  // In a process of its own, so that client and server do not share one core.
  const main = fileURLToPath(new URL(import.meta.url.replace('try-out.', 'main.')));
  const args = [main, 'test', formatEndpoint({ host: own, port }), '--duration', '2', ...order];
  const [code] = (await once(spawn(process.execPath, args, { stdio: 'inherit' }), 'exit')) as [number | null];
  if (code !== null && code !== 0) throw new Failure('the first test failed');

  console.log('\nThe server keeps running; Ctrl-C stops it. To test it again:\n');
  for (const host of server.addresses)
    console.log(`  node dist/cli/main.js test ${[shellWord(formatEndpoint({ host, port })), ...order].join(' ')}`);
  const { http, iperf3 } = server.ports;
  if (iperf3) console.log(`  iperf3 -c ${own} -p ${iperf3}`);
  if (http) console.log(`\nIn a browser: http://${formatEndpoint({ host: own, port: http })}/`);
  console.log();
  log.level = level;
  await server.runUntil(stop);
});
