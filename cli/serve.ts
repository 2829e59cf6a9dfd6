import { statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Command } from 'commander';
import { causeOf } from '../runtime/errors.ts';
import { keepHeapSmall } from '../runtime/heap.ts';
import type { Logger } from '../runtime/log.ts';
import { watchStopSignals } from '../runtime/shutdown.ts';
import { openDebugFile } from '../server/debug-file.ts';
import { YOUNG_HEAP_BYTES } from '../server/limits.ts';
import { displaySettings } from '../server/settings/display.ts';
import type { Resolved } from '../server/settings/resolve.ts';
import { addSettingFlags } from './setting-flags.ts';

async function openLog({ settings, configPath, warnings }: Resolved): Promise<Logger> {
  const { createLogger } = await import('../runtime/log.ts');
  // A config that comes through a pipe, as in `--config <(…)`, has no folder to write in.
  const path = settings.debug && configPath && statSync(configPath).isFile() && join(dirname(configPath), 'debug.txt');
  const onFailure = (error: unknown): void =>
    queueMicrotask(() => log.warn({ path, cause: causeOf(error) }, 'debug.txt cannot be written and is now off'));
  const copy = path ? openDebugFile(path, onFailure) : undefined;
  const log = await createLogger({ debug: settings.debug, output: process.stdout, copy });
  for (const warning of warnings) log.warn(warning);
  return log;
}

async function serve(resolved: Resolved): Promise<void> {
  const stop = watchStopSignals();
  // At once, since the signal would otherwise end the process. A server that is still starting reads the files anyway.
  let onHangUp = (): void => {};
  process.on('SIGHUP', () => onHangUp());
  const log = await openLog(resolved);
  const { startServer } = await import('../server/server.ts');
  const server = await startServer(resolved.settings, log);
  onHangUp = () => server.reloadCertificate();
  keepHeapSmall(YOUNG_HEAP_BYTES);
  log.info({ file: resolved.configPath, settings: displaySettings(resolved.settings, 'log') }, 'settings');
  log.info({ addresses: server.addresses, ports: server.ports, threads: server.context.threads }, 'listening');
  await server.runUntil(stop);
}

export function defineServe(program: Command): void {
  const command = program
    .command('serve')
    .description('run a speed-test server')
    .option('--print-config', 'print the settings in force as JSON, and exit')
    .addHelpText(
      'after',
      '\nEach setting is also a config.txt key (max_sockets) and a variable (SPEEDFLEET_MAX_SOCKETS).' +
        '\nA flag beats a variable, which beats the file. A port of "off" turns its listener off.',
    );
  const resolve = addSettingFlags(command);
  command.action((given: Record<string, string | undefined>) => {
    const resolved = resolve(given);
    if (!given.printConfig) return serve(resolved);
    for (const warning of resolved.warnings) console.error(`speedfleet: ${warning}`);
    console.log(JSON.stringify(displaySettings(resolved.settings, 'owner'), null, 2));
  });
}
