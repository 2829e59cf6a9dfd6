/** Standard output, whose faults Node keeps to itself. */
import { writeFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { causeOf, errorCode } from '../runtime/errors.ts';

/** Node writes to a file once, and does not notice when the disk took only a part. */
function writeWhole(chunk: Buffer, _encoding: string, done: (error?: Error) => void): void {
  try {
    writeFileSync(process.stdout.fd, chunk);
  } catch (error) {
    return done(error as Error);
  }
  done();
}

/**
 * Says on stderr, once, that output was lost, and gives a function that tells whether any was. The program goes on: a
 * full disk under its log is no reason for a server to stop.
 */
export function watchOutput(): () => boolean {
  const stdout: NodeJS.WritableStream & Pick<NodeJS.WriteStream, '_write'> = process.stdout;
  let isLost = false;
  if (!(stdout instanceof Socket)) stdout._write = writeWhole;
  stdout.on('error', (error) => {
    // `speedfleet … | head` closes the pipe early, which is no fault.
    if (isLost || errorCode(error) === 'EPIPE') return;
    isLost = true;
    process.stderr.write(`speedfleet: cannot write the output: ${causeOf(error)}\n`);
  });
  // There is nowhere left to say so.
  process.stderr.on('error', () => {});
  return () => isLost;
}
