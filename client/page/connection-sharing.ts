/**
 * Whether a browser sends probes, which have no credentials, on the connection of its other requests. Chromium gives
 * them their own, and WebKit never does. Firefox lends either kind the other's connection whenever it has none, as
 * after a proxy has closed one. The server tells where it can. Behind a proxy it cannot, and then the browser's
 * handshakes do, but only of one that does not lend: lending takes no handshake, and can begin in the middle of a test.
 */

/** No server closes an idle connection this soon. */
const SURELY_OPEN_MS = 3000;

export type RequestKind = 'probe' | 'other';

export type Timing = Pick<
  PerformanceResourceTiming,
  'nextHopProtocol' | 'fetchStart' | 'connectStart' | 'connectEnd' | 'responseEnd'
>;

/** What the handshakes last showed. A page that is loaded again finds its connections open, and sees none. */
export interface Memory {
  isApart: boolean;
}

export class ConnectionSharing {
  readonly #memory: Memory | undefined;
  /** HTTP/1 has one request on a connection at a time. */
  #isMultiplexed: boolean;
  /** The server's names for the latest connection of each kind. */
  readonly #named: Partial<Record<RequestKind, string | undefined>> = {};
  #isNamedApart: boolean | undefined;
  #lastEndMs = -Infinity;
  /** The first request after a pause, until one of the other kind has followed it. */
  #leader: { kind: RequestKind; protocol: string; hadHandshake: boolean } | undefined;

  /** Browsers speak nothing later than HTTP/1.1 without TLS. Without `memory`, handshakes prove nothing. */
  constructor(hasTls: boolean, memory?: Memory) {
    this.#isMultiplexed = hasTls;
    this.#memory = memory;
  }

  /** True unless the browser has shown otherwise. */
  isShared(probesHaveCredentials: boolean): boolean {
    return this.#isMultiplexed && (probesHaveCredentials || !(this.#isNamedApart ?? this.#memory?.isApart));
  }

  /** With the server's name for the connection of an answer, if it gave one. */
  noteName(kind: RequestKind, name: string | undefined): void {
    if (name === undefined) return;
    this.#named[kind] = name;
    const { probe, other } = this.#named;
    if (probe === other) this.#isNamedApart = false;
    // Probes on a new connection prove nothing, since the next request may follow them there.
    else if (kind === 'other' && probe !== undefined) this.#isNamedApart = true;
  }

  /** With the timing of a request that has ended. */
  noteTiming(kind: RequestKind, timing: Timing): void {
    const { nextHopProtocol: protocol, fetchStart, connectStart, connectEnd, responseEnd } = timing;
    const [leader, hadHandshake] = [this.#leader, connectEnd > connectStart];
    const followsPause = fetchStart - this.#lastEndMs > SURELY_OPEN_MS;
    this.#lastEndMs = Math.max(this.#lastEndMs, responseEnd);
    if (protocol) this.#isMultiplexed = !protocol.startsWith('http/1');
    if (followsPause) this.#leader = { kind, protocol, hadHandshake };
    if (followsPause || !leader || leader.kind === kind) return;
    this.#leader = undefined;
    // A move to HTTP/3 takes a handshake too, and the other kind would follow.
    if (!this.#isMultiplexed || protocol !== leader.protocol) return;
    // Either it passed over a connection that was open, or it took the one that had just been made.
    if (this.#memory && (hadHandshake || leader.hadHandshake)) this.#memory.isApart = hadHandshake;
  }
}
