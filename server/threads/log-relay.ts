import type { Log } from '../../runtime/log.ts';
import { MAX_RELAYED_LINES } from '../limits.ts';

export type LogEntry = [level: 'debug' | 'info' | 'warn', fields: object | string, message?: string];

/** A worker's log, whose lines the main thread writes. One batch is on its way at a time, so what waits is bounded. */
export function relayLog(isDebug: boolean, send: (entries: LogEntry[]) => Promise<unknown>): Log & { flush(): void } {
  let [waiting, dropped, isSending] = [[] as LogEntry[], 0, false];
  const flush = (): void => {
    if (dropped > 0)
      waiting.push(['warn', { lines: dropped }, 'log lines were dropped because the main thread fell behind']);
    const batch = waiting;
    [waiting, dropped, isSending] = [[], 0, batch.length > 0];
    if (isSending) send(batch).then(flush, flush);
  };
  const write =
    (level: LogEntry[0]) =>
    (fields: object | string, message?: string): void => {
      if (waiting.length < MAX_RELAYED_LINES) waiting.push([level, fields, message]);
      else dropped++;
      if (!isSending) flush();
    };
  return {
    debug: isDebug ? write('debug') : () => {},
    info: write('info'),
    warn: write('warn'),
    isLevelEnabled: (level) => isDebug || level !== 'debug',
    flush,
  };
}
