import { MMG_PORT } from '../../../wire/mmg.ts';
import { readOffer } from '../../../wire/mmg-offer.ts';
import { formatEndpoint } from '../../../runtime/address.ts';
import { UsageError } from '../../../runtime/errors.ts';
import { chooseAddress } from '../dial.ts';
import { checkOptions, DEFAULTS, type MeasureOptions } from '../options.ts';
import { download, echo, type Target } from './exchange.ts';

/** Its `host` is the one address that all of a test goes to. */
export async function findTarget(options: MeasureOptions): Promise<Target & { timeoutMs: number }> {
  checkOptions(options);
  const {
    host,
    port = MMG_PORT,
    byteOrder = 'big',
    timeoutSeconds = DEFAULTS.timeoutSeconds,
    family,
    source,
  } = options;
  if (typeof host !== 'string' || host === '') throw new UsageError('host must be a name or an address');
  const signal = options.signal ?? new AbortController().signal;
  const [label, timeoutMs] = [formatEndpoint({ host, port }), timeoutSeconds * 1000];
  const named = { host, port, label, family, source, timeoutMs, signal };
  return { ...named, byteOrder, host: await chooseAddress(named) };
}

/** Proves with an echo and a 1 KiB download that a server of our protocol answers. Gives its STAMP port, if it offers one. */
export async function verify(target: Target): Promise<number | undefined> {
  await echo(target);
  const chunks: Buffer[] = [];
  await download(target, '1??', (chunk) => chunks.push(Buffer.from(chunk)));
  return readOffer(Buffer.concat(chunks));
}
