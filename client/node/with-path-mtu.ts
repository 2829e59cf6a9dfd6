/** Adds the path MTU to a test's figures, or to its error. It is looked for afterwards, so that it disturbs no other figure. */
import { failedFor, SpeedTestError } from '../measure/errors.ts';
import type { Measurement } from '../measure/estimate.ts';
import type { TestOptions } from './options.ts';
import type { PathMtu } from './stamp/path-mtu.ts';
import type { Reflector } from './stamp/sender.ts';

/** What is known of the path, which the test's greeting changes. */
export interface Path {
  reflector: Reflector | undefined;
  /** The largest packet of the greeting, while that is under way. */
  greetingBytes: number;
}

function explained(error: SpeedTestError, { bytes, dropsLarger }: PathMtu, path: Path): SpeedTestError {
  const { reason, message, partial } = error;
  const found = { warnings: [], ...partial, pathMtu: bytes };
  // A black hole stops a transfer at its first full packet. One that got going was ended by something else, as was a ping.
  const isAtStart = partial?.unfinished?.timeline.slice(1).every(({ bitsPerSecond }) => bitsPerSecond === 0);
  if (!dropsLarger || !(isAtStart ?? path.greetingBytes > bytes)) return new SpeedTestError(reason, message, found);
  const cause = `The path drops packets of over ${bytes} bytes, and passes smaller ones`;
  return new SpeedTestError(reason, `${message}. ${cause}`, { ...found, mtuBlackHole: true });
}

/** `path` is read once the test has ended, since the server names its port during it. */
export async function withPathMtu<Figures extends Pick<Measurement, 'loss' | 'warnings'>>(
  { pathMtu: isWanted, signal }: TestOptions,
  path: Path,
  test: () => Promise<Figures>,
): Promise<Figures & { pathMtu?: number }> {
  if (!isWanted) return test();
  const find = async ({ reflector } = path): Promise<PathMtu | undefined> =>
    reflector && (await import('./stamp/path-mtu.ts')).findPathMtu(reflector, signal);
  const figures = await test().catch(async (error: unknown) => {
    if (!failedFor(error) || !['silent', 'interrupted'].includes(error.reason)) throw error;
    const found = await find();
    throw found ? explained(error, found, path) : error;
  });
  const isBlocked = !figures.loss && figures.warnings.some(({ code }) => code === 'no-udp');
  const found = isBlocked ? undefined : await find();
  return { ...figures, ...(found && { pathMtu: found.bytes }) };
}
