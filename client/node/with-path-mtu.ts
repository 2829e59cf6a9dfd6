/** Adds the path MTU to a test's figures, or to its error. It is looked for afterwards, so that it disturbs no other figure. */
import { failedFor, SpeedTestError } from '../measure/errors.ts';
import type { Measurement } from '../measure/estimate.ts';
import type { TestOptions } from './options.ts';
import type { PathMtu } from './stamp/path-mtu.ts';
import type { Reflector } from './stamp/sender.ts';

function explained({ reason, message, partial }: SpeedTestError, { bytes, dropsLarger }: PathMtu): SpeedTestError {
  const found = { warnings: [], ...partial, pathMtu: bytes };
  // A black hole stops a transfer at its first full packet. One that got going was ended by something else.
  const hasMoved = partial?.unfinished?.timeline.slice(1).some(({ bitsPerSecond }) => bitsPerSecond > 0);
  if (!dropsLarger || hasMoved) return new SpeedTestError(reason, message, found);
  const cause = `The path drops packets of over ${bytes} bytes, and passes smaller ones`;
  return new SpeedTestError(reason, `${message}. ${cause}`, { ...found, mtuBlackHole: true });
}

/** `reflectorOf` is asked once the test has ended, since the server names its port during it. */
export async function withPathMtu<Figures extends Pick<Measurement, 'loss' | 'warnings'>>(
  { pathMtu: isWanted, signal }: TestOptions,
  reflectorOf: () => Reflector | undefined,
  test: () => Promise<Figures>,
): Promise<Figures & { pathMtu?: number }> {
  if (!isWanted) return test();
  const find = async (reflector = reflectorOf()): Promise<PathMtu | undefined> =>
    reflector && (await import('./stamp/path-mtu.ts')).findPathMtu(reflector, signal);
  const figures = await test().catch(async (error: unknown) => {
    if (!failedFor(error) || !['silent', 'interrupted'].includes(error.reason)) throw error;
    const found = await find();
    throw found ? explained(error, found) : error;
  });
  const isBlocked = !figures.loss && figures.warnings.some(({ code }) => code === 'no-udp');
  const found = isBlocked ? undefined : await find();
  return { ...figures, ...(found && { pathMtu: found.bytes }) };
}
