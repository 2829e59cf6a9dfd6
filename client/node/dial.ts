/** Chooses one of a name's addresses, so that a whole test goes to one server. */
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect, isIP } from 'node:net';
import type { Endpoint } from '../../runtime/address.ts';
import { causeOf } from '../../runtime/errors.ts';
import { sleep } from '../clock.ts';
import { SpeedTestError } from '../measure/errors.ts';
import { scoped } from '../../runtime/scope.ts';
import type { NetworkOptions } from './options.ts';

/** As in RFC 8305. Unlike Node's own attempts, an earlier one goes on, since a long path takes longer than this. */
const HEAD_START_MS = 250;
const MAX_ADDRESSES = 8;

export interface Dial extends Endpoint, Pick<NetworkOptions, 'family' | 'source'> {
  /** What messages call it. */
  label: string;
  timeoutMs: number;
  signal: AbortSignal | undefined;
}

/** The families take turns, beginning with the one that the system prefers. */
async function resolve({ host, family, source }: Dial): Promise<string[]> {
  const wanted = family ?? isIP(source ?? '');
  const found = (await lookup(host, { all: true })).filter((each) => !wanted || each.family === wanted);
  if (found.length === 0) throw new Error(`it has no IPv${wanted} address`);
  const turnOf = (each: (typeof found)[number]): number =>
    found.filter(({ family: other }) => other === each.family).indexOf(each);
  return found
    .toSorted((a, b) => turnOf(a) - turnOf(b))
    .slice(0, MAX_ADDRESSES)
    .map(({ address }) => address);
}

async function race(addresses: string[], { port, source }: Dial, signal: AbortSignal): Promise<string> {
  const attempt = async (host: string): Promise<string> => {
    signal.throwIfAborted();
    const socket = connect({ host, port, localAddress: source }).on('error', () => {});
    await once(socket, 'connect', { signal }).finally(() => socket.destroy());
    return host;
  };
  let turn: Promise<unknown> = Promise.resolve();
  const attempts = addresses.map((address) => {
    const [begun, attempted] = [turn, turn.then(() => attempt(address))];
    const headStart = begun.then(() => sleep(HEAD_START_MS, signal));
    // One that fails makes way at once.
    turn = Promise.race([headStart, attempted.then(() => headStart).catch(() => {})]);
    return attempted;
  });
  // The last is of the family that the system does not prefer, where the first may only say that it has no route.
  return Promise.any(attempts).catch(({ errors }: AggregateError) => Promise.reject(errors.at(-1) as Error));
}

/** The first address that takes a connection. An only address is not tried unless `mustAnswer` is set. */
export function chooseAddress(dial: Dial, { mustAnswer = false } = {}): Promise<string> {
  return scoped(dial.signal, async (signal) => {
    const choose = async (): Promise<string> => {
      const addresses = await resolve(dial);
      return addresses.length === 1 && !mustAnswer ? addresses[0]! : race(addresses, dial, signal);
    };
    const giveUp = async (): Promise<never> => {
      await sleep(dial.timeoutMs, signal);
      throw new Error(`no answer in ${dial.timeoutMs / 1000} s`);
    };
    return Promise.race([choose(), giveUp()]).catch((error: unknown) => {
      dial.signal?.throwIfAborted();
      throw new SpeedTestError('unreachable', `${dial.label} is unreachable: ${causeOf(error)}`);
    });
  });
}
