/* eslint-disable @typescript-eslint/no-explicit-any */
import { execFile } from 'node:child_process';
import { setTimeout } from 'node:timers/promises';

export type Json = any;

export function required(
  name: string,
  hint = 'run this through `npm run test:cluster` or `npm run test:full`',
): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set: ${hint}`);
  return value;
}

/** For scenarios that reach into the cluster's machinery or network. They fail, and do not skip, on any other. */
export const localOnly = (name: string): string => required(name, 'this scenario needs the local cluster');

/** Gives the command's output, or rejects with what it said on stderr. */
export function run(file: string, args: string[], input?: string): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile(file, args, { maxBuffer: 256 << 20, timeout: 240_000 }, (error, stdout, stderr) =>
      error ? reject(new Error(`${file} ${args.join(' ')}: ${stderr || stdout || error.message}`)) : resolve(stdout),
    );
    child.stdin!.on('error', () => {}).end(input);
  });
}

export const kubectl = (...args: string[]) => run('kubectl', args);

const SLOWEST_INTERVAL_MS = 1500;

/**
 * Retries `check` until it stops throwing, and fails with its last complaint. Most checks start a kubectl, so the
 * pauses grow.
 */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = 90_000, intervalMs = 250): Promise<T> {
  for (const startMs = performance.now(); ;) {
    try {
      return await check();
    } catch (error) {
      const waitedMs = performance.now() - startMs;
      if (waitedMs > timeoutMs) throw error;
      await setTimeout(Math.max(intervalMs, Math.min(SLOWEST_INTERVAL_MS, waitedMs / 5)));
    }
  }
}

/** `what` is written as in `pods/log` or `speedtestservers/status.speedfleet.dev`. */
export async function can(user: string, verb: string, what: string, namespace: string): Promise<boolean> {
  const [, resource, subresource, group] = /^(\w+)(?:\/(\w+))?(?:\.(.+))?$/.exec(what)!;
  const spec = { user, resourceAttributes: { verb, resource, subresource, group, namespace } };
  const review = JSON.stringify({ apiVersion: 'authorization.k8s.io/v1', kind: 'SubjectAccessReview', spec });
  return JSON.parse(await run('kubectl', ['create', '--validate=false', '-f-', '-ojson'], review)).status.allowed;
}
