/** What the tests of loss share. */
import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import type { Result } from '../../../../client/index.ts';
import { LOSS_PHASES, type Loss } from '../../../../wire/loss.ts';
import { Link, type Shape } from './link.ts';
import { MAIN } from './trial.ts';

/** Its queue is so long that the router drops only what a test tells it to. */
export const ROOMY: Shape = { downMbps: 20, upMbps: 20, queueMs: 5000, congestion: 'bbr' };

export async function createLink(t: TestContext, shape: Partial<Shape> = {}): Promise<Link> {
  const link = await Link.create({ ...ROOMY, ...shape });
  t.after(() => link.close());
  return link;
}

export const serveStamp = (link: Link, ...flags: string[]) =>
  link.serve([process.execPath, MAIN, 'serve', '--stamp-port=862', '--num-threads=1', ...flags]);

export async function runCommand(link: Link, target: string, ...flags: string[]): Promise<Result> {
  const command = [process.execPath, MAIN, 'test', target, '--json', '--duration=3', '--timeout=30', ...flags];
  const { code, stdout, stderr } = await link.run('client', command);
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout) as Result;
}

/** Of all three phases, each of which must be there. */
export function totalsOf(loss: Loss | undefined): { sent: number; up: number; down: number } {
  const phases = LOSS_PHASES.map((phase) => loss?.[phase] ?? assert.fail(`no ${phase} in ${JSON.stringify(loss)}`));
  const total = (key: 'sent' | 'lostUp' | 'lostDown') => phases.reduce((sum, phase) => sum + (phase[key] ?? 0), 0);
  return { sent: total('sent'), up: total('lostUp'), down: total('lostDown') };
}
