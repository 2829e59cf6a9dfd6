import type { Writable } from 'node:stream';
import { pino, type Logger } from 'pino';

export type { Logger };

/** As much of a logger as can be had on any thread. */
export interface Log extends Record<'debug' | 'info' | 'warn', (fields: object | string, message?: string) => void> {
  isLevelEnabled(level: 'debug' | 'info'): boolean;
}

/** How much may wait for a stalled reader. Further lines are dropped and counted, so logging never blocks a test. */
const MAX_PENDING_BYTES = 1024 * 1024;

export interface LogOptions {
  debug: boolean;
  output: Writable & { isTTY?: boolean };
  /** Gets each line too, as JSON. */
  copy?: ((line: string) => void) | undefined;
}

/** JSON lines, or readable ones on a terminal. */
export async function createLogger({ debug, output, copy }: LogOptions): Promise<Logger> {
  const format = output.isTTY
    ? (await import('pino-pretty')).prettyFactory({ singleLine: true, translateTime: 'SYS:HH:MM:ss' })
    : (line: string) => line;
  let dropped = 0;

  const write = (line: string): void => {
    copy?.(line);
    if (output.writableLength > MAX_PENDING_BYTES) dropped++;
    else if (output.writable) output.write(format(line));
  };
  const log = pino({ level: debug ? 'debug' : 'info', base: null }, { write });

  output.on('drain', () => {
    const lines = dropped;
    dropped = 0;
    if (lines > 0) log.warn({ lines }, 'log lines were dropped because their reader fell behind');
  });
  // A reader that has gone away must not take the process with it, and there is nowhere left to say so.
  output.on('error', () => {});
  return log;
}
