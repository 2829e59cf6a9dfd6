import { Writable } from 'node:stream';
import { createLogger, type Logger } from '../../runtime/log.ts';
import { waitFor } from './wait.ts';

export interface LogLine {
  level: number;
  msg: string;
  [field: string]: unknown;
}

/** The real logger, writing into an array. */
export async function captureLog(debug = false): Promise<{ log: Logger; logs: LogLine[] }> {
  const logs: LogLine[] = [];
  const output = new Writable({
    write(line: Buffer, _encoding, done) {
      logs.push(JSON.parse(line.toString()) as LogLine);
      done();
    },
  });
  return { log: await createLogger({ debug, output }), logs };
}

/** On a busy machine, the process for a server's database takes longer to start than a request may wait. */
export const databaseTried = (logs: () => LogLine[]) =>
  waitFor(
    'the database to be tried',
    () => logs().some(({ msg }) => /^(the results database works|cannot use the results)/.test(msg)),
    60_000,
  );
