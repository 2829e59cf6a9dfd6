/** `--trace FILE`. */
import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Trace } from '../client/index.ts';
import { causeOf, UsageError } from '../runtime/errors.ts';

export class TraceFile {
  readonly #path: string;
  /** Why it could not be written. The test's figures are printed all the same. */
  problem: string | undefined;

  /** Checks the path before the test has cost any traffic, and leaves the file as it is until there is a trace. */
  constructor(path: string) {
    this.#path = path;
    try {
      if (path === '' || statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw new Error('name a file');
      accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
    } catch (error) {
      throw new UsageError(this.#describe(error));
    }
  }

  write = (trace: Trace): void => {
    try {
      writeFileSync(this.#path, `${JSON.stringify(trace)}\n`);
      this.problem = undefined;
    } catch (error) {
      this.problem = this.#describe(error);
    }
  };

  #describe(error: unknown): string {
    return `cannot write the trace to ${this.#path}: ${causeOf(error)}`;
  }
}
