import { Command, CommanderError } from 'commander';
import { Failure } from '../runtime/errors.ts';
import { hideLogins } from './arguments.ts';
import { watchOutput } from './output.ts';

/** How long a server's last log lines may wait for a slow reader. Any other output waits for as long as its reader likes. */
const FLUSH_TIMEOUT_MS = 2000;

export function createProgram(name: string): Command {
  return new Command(name)
    .configureOutput({ outputError: (text, write) => write(hideLogins(text, process.argv)) })
    .exitOverride();
}

/** Runs `main` and exits: 0 done, 1 failed, 2 wrong usage or settings, 3 a threshold was not met. Only a bug shows a stack trace. */
export async function runProgram(main: () => Promise<unknown>): Promise<void> {
  const isOutputLost = watchOutput();
  try {
    await main();
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
    else if (error instanceof Failure) {
      process.stderr.write(`speedfleet: ${hideLogins(error.message, process.argv)}\n`);
      process.exitCode = error.exitCode;
    } else throw error;
  }
  const exit = (): never => process.exit(isOutputLost() ? 1 : process.exitCode);
  // A program that has taken over the stop signals could not be ended while it waits.
  if (process.listenerCount('SIGTERM') > 0) setTimeout(exit, FLUSH_TIMEOUT_MS);
  // An error of the last write is told a tick later.
  process.stdout.write('', () => setImmediate(() => process.stderr.write('', exit)));
}
