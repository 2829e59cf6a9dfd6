/**
 * MMG confirms an upload only once it is whole. TCP's acknowledgements tell sooner, but a proxy sends them for bytes
 * that it has yet to pass on. So they count as they come only on a path that has shown them to be the server's.
 */
import type { Socket } from 'node:net';
import type { Kernel } from '../../../runtime/kernel.ts';
import { Payload } from '../../../runtime/payload.ts';
import { KIB } from '../../../runtime/values.ts';
import type { SpeedTestError } from '../../measure/errors.ts';
import { median } from '../../measure/statistics.ts';
import type { Confirmation, Listener, Mark } from '../../measure/transport.ts';
import { failure, refusal, upload, type Echo, type Target } from './exchange.ts';

const TICK_MS = 25;
/** The SYN and the request, which the kernel counts as acknowledged too. */
const OVERHEAD_BYTES = 8;
/** A handshake that takes about as long as an echo ends near the server. On a shorter path the two cannot be told apart. */
const FAR_END = { aboveMs: 10, leastShare: 0.8, echoes: 15 };
/** A proxy would have run far ahead in this time, and the confirmation would lag behind its last acknowledgement. */
const PROOF = { aboveMs: 1500, lagBelowMs: 100 };
/** A refusal comes at once, and before the server has read more than its kernel takes unasked. */
const REFUSAL = { withinMs: 100, roundTrips: 4, withinBytes: 256 * KIB };

/** When the bytes arrived. A proxy acknowledges early, so the acknowledgements are stretched to end at the confirmation. */
export function arrivals(acks: Mark[], bytes: number, tookMs: number): { marks: Mark[]; lagMs: number } {
  const allAckedMs = acks.find(([, acked]) => acked >= bytes)?.[0] ?? tookMs;
  const between = acks
    .filter(([, acked]) => acked < bytes)
    .map(([atMs, acked]): Mark => [atMs * (tookMs / allAckedMs), acked]);
  return { marks: [...between, [tookMs, bytes]], lagMs: tookMs - allAckedMs };
}

export class Uploads {
  readonly #kernel: Kernel | undefined;
  readonly #payload = new Payload();
  readonly #echoes: Echo[] = [];
  #isProven = false;

  constructor(kernel: Kernel | undefined) {
    this.#kernel = kernel;
  }

  /** Whether the path has shown that no proxy answers our handshakes. */
  get endsAtServer(): boolean {
    const echoMs = median(this.#echoes.map(({ roundTripMs }) => roundTripMs));
    const handshakeMs = median(this.#echoes.map((echo) => echo.handshakeMs));
    return echoMs > FAR_END.aboveMs && handshakeMs >= FAR_END.leastShare * echoMs;
  }

  /** Whether acknowledgements count as they come. */
  get areLive(): boolean {
    return this.#kernel?.countsBytes === true && (this.endsAtServer || this.#isProven);
  }

  /** Of the idle link. */
  noteEcho(echo: Echo): void {
    if (this.#echoes.length < FAR_END.echoes) this.#echoes.push(echo);
  }

  /** With a listener, the acknowledgements go to it and there is no confirmation. */
  async send(target: Target, bytes: number, live: Listener | undefined): Promise<Confirmation | undefined> {
    const [startMs, acks] = [performance.now(), [] as Mark[]];
    let [socket, handshakeMs, ackedBytes] = [undefined as Socket | undefined, 0, 0];
    const readAcks = (): number | undefined => {
      const info = socket && this.#kernel?.tcpInfo(socket);
      return info && Math.min(bytes, Math.max(0, info.bytesAcked - OVERHEAD_BYTES));
    };
    const note = (soFar: number | undefined): void => {
      if (soFar === undefined || soFar <= ackedBytes) return;
      if (live) live.onBytes(soFar - ackedBytes);
      else acks.push([performance.now() - startMs, soFar]);
      ackedBytes = soFar;
    };
    const isLate = (): boolean => performance.now() - startMs > REFUSAL.withinMs + REFUSAL.roundTrips * handshakeMs;
    // What is acknowledged of an upload that is then refused must not count.
    const ticker = setInterval(() => (!live || isLate()) && note(readAcks()), TICK_MS);
    const explainCut = (): SpeedTestError =>
      isLate() && ackedBytes > REFUSAL.withinBytes
        ? failure(target, 'interrupted', 'ended an upload midway')
        : refusal(target);
    const onConnect = (connected: Socket): void => {
      [socket, handshakeMs] = [connected, performance.now() - startMs];
    };
    live?.onBytes(0);
    await upload(target, this.#payload, bytes, { onConnect, ackedBytes: readAcks, explainCut }).finally(() =>
      clearInterval(ticker),
    );
    if (live) return void note(bytes);

    const tookMs = performance.now() - startMs;
    const { marks, lagMs } = arrivals(acks, bytes, tookMs);
    const keptPace = acks.length > 0 && lagMs < PROOF.lagBelowMs;
    if (keptPace && tookMs > PROOF.aboveMs) this.#isProven = true;
    return { bytes, marks: keptPace ? marks : undefined };
  }
}
