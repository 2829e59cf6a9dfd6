/** The method's transport over the page's routes, for the page and the command alike. */
import type { Info } from '../../wire/page-api.ts';
import { sleep } from '../clock.ts';
import { scoped } from '../../runtime/scope.ts';
import { SpeedTestError } from '../measure/errors.ts';
import { FIRST_STREAMS, MAX_STREAMS } from '../measure/transport.ts';
import type { Confirmation, Direction, Limits, Listener, Transport } from '../measure/transport.ts';
import type { DirectionWarning } from '../measure/warnings.ts';
import { Api } from './api.ts';
import { openAndClose, transferOverChannel } from './channels.ts';
import { LossChannel } from './loss-channel.ts';
import { MAX_REQUEST_BYTES, Posts } from './posts.ts';
import type { Web } from './web.ts';

/** Of a browser's six connections to a host, one is for the probes. */
const FEW_STREAMS = 5;
/** Here one connection is enough, and further ones that are costly would only take the browser's time. */
const SHORT_PATH_MS = 10;
/** Large enough that a proxy which compresses or caches downloads does so with this one. */
const CHECK_BYTES = 4096;
/** Some proxies neither pass nor refuse a WebSocket. The first one may take this long to open. */
const HANDSHAKE = { ms: 3000, roundTrips: 8 };
const UNHEARD: Listener = { onBytes() {}, onLoad() {}, warn() {} };
const NEVER_OPENED = new Error('no WebSocket opened in time');

export class HttpTransport implements Transport {
  readonly label: string;
  readonly pingBytes = 500;
  readonly #web: Web;
  readonly #api: Api;
  readonly #posts: Posts;
  #roundTripMs = 0;
  #leastRoundTripMs = Infinity;
  /** Those with payload that are under way. A browser's first few transfers are requests, which cost it least. */
  #requests = 0;
  /** The same of WebSockets. */
  #channels = 0;
  #uploadsAre: 'cheaper-as-requests' | 'hindered-as-requests' | undefined;
  #givenWay = 0;
  /** The WebSockets that have been asked for, and have neither opened nor failed. */
  #handshakes = 0;
  /** Resolves once the WebSocket that was last asked for has opened or failed. */
  #lastHandshake = Promise.resolve();
  /** Unset until one has opened or failed. */
  #hasChannels: boolean | undefined;

  constructor(web: Web, token: string | undefined) {
    this.label = web.label;
    this.#web = web;
    this.#api = new Api(web, token);
    this.#posts = new Posts(this.#api, () => this.#roundTripMs);
  }

  /** Proves that the server itself answers. `onInfo` is called before the first full packet, which a path may drop. */
  async greet(signal: AbortSignal, onInfo?: (info: Info) => void): Promise<Info> {
    const info = await this.#api.info(signal);
    onInfo?.(info);
    if (!info.webSockets) this.#hasChannels = false;
    await this.#api.download(CHECK_BYTES, UNHEARD, signal);
    return info;
  }

  /** For a server whose greeting offers it. */
  openLossChannel(signal: AbortSignal): Promise<LossChannel | undefined> {
    const plan = { path: this.#api.pathOf('loss'), roundTripMs: (): number => this.#roundTripMs };
    return LossChannel.open(this.#web, plan, this.#handshakeMs(), signal);
  }

  limits(direction: Direction): Limits {
    const sharingStreams = this.#web.hasFewConnections ? FIRST_STREAMS : 1;
    const isStopAndWait = direction === 'upload' && this.#hasChannels === false;
    return { streams: this.#mostStreams(), sharingStreams, isStopAndWait };
  }

  #mostStreams(): Limits['streams'] {
    // Where probes share a connection with payload, `no-websocket` has been given already.
    if (this.#hasChannels === false && this.#web.hasFewConnections)
      return { most: FEW_STREAMS, warning: this.#web.probesShareConnection ? 'few-streams' : 'no-websocket' };
    const isCostly = this.#uploadsAre === 'cheaper-as-requests' && this.#leastRoundTripMs < SHORT_PATH_MS;
    return isCostly ? { most: FIRST_STREAMS, warning: 'device-busy' } : { most: MAX_STREAMS, warning: 'few-streams' };
  }

  async ping(signal: AbortSignal): Promise<number> {
    this.#roundTripMs = await this.#api.ping(signal);
    this.#leastRoundTripMs = Math.min(this.#leastRoundTripMs, this.#roundTripMs);
    return this.#roundTripMs;
  }

  /**
   * A browser may have one connection for all its pings, but gives each WebSocket its own. It slows down many that fail.
   * Beside another handshake this one would only wait its turn, and WebKitGTK holds all requests back until both end.
   */
  async freshPing(outer: AbortSignal): Promise<number> {
    if (!this.#web.hasFewConnections || this.#hasChannels === false || this.#handshakes > 0)
      return this.#api.ping(outer);
    const startMs = performance.now();
    this.#handshakes++;
    const opening = scoped(outer, (signal) => openAndClose(this.#web, this.#api.pathOf('upload'), signal));
    const hasOpened = await opening.finally(() => this.#handshakes--);
    return hasOpened ? performance.now() - startMs : this.#api.ping(outer);
  }

  async download(bytes: number, listener: Listener, signal: AbortSignal): Promise<void> {
    const { hasFewConnections, probesShareConnection } = this.#web;
    if (hasFewConnections && (probesShareConnection || this.#requests >= FIRST_STREAMS)) {
      await this.#tryChannel('download', listener, signal);
    }
    if (probesShareConnection) await this.#admitBesideProbes(listener, signal);
    await this.#counted(this.#api.download(Math.min(bytes, MAX_REQUEST_BYTES), listener, signal));
  }

  async upload(bytes: number, listener: Listener, signal: AbortSignal): Promise<Confirmation | undefined> {
    const prefersRequest = this.#uploadsAre === 'cheaper-as-requests' && this.#requests < FIRST_STREAMS;
    if (!prefersRequest) {
      // Only a browser makes its first handshakes wait for each other. Elsewhere they end within their own limit.
      if (this.#hasChannels ?? this.#web.hasFewConnections) listener.onBytes(0);
      if (await this.#tryChannel('upload', listener, signal)) return undefined;
      listener.onUnconfirmed?.();
    }
    if (this.#web.probesShareConnection) await this.#admitBesideProbes(listener, signal);
    // What a proxy does to requests is no matter where WebSockets pass.
    const warn = (code: DirectionWarning): void =>
      this.#hasChannels ? void (this.#uploadsAre = 'hindered-as-requests') : listener.warn(code);
    return this.#counted(this.#posts.upload(bytes, { ...listener, warn }, signal));
  }

  /**
   * Payload on the probes' connection makes them read high. It goes there, with a warning, only while no WebSocket
   * carries any. A small request learns whether it was the server that refused the last one, and why.
   */
  async #admitBesideProbes(listener: Listener, signal: AbortSignal): Promise<void> {
    if (this.#hasChannels) await this.#api.download(CHECK_BYTES, UNHEARD, signal);
    if (this.#channels > 0) throw new SpeedTestError('unreachable', `${this.label} takes no further connection`);
    listener.warn('no-websocket');
  }

  #handshakeMs(): number {
    return HANDSHAKE.ms + HANDSHAKE.roundTrips * this.#roundTripMs;
  }

  #counted<T>(request: Promise<T>): Promise<T> {
    this.#requests++;
    return request.finally(() => this.#requests--);
  }

  /**
   * A browser makes one handshake at a time, and Chromium holds back even the first for seconds if many wait. The turn
   * lasts until the function is called or the signal aborted.
   */
  async #awaitTurn(signal: AbortSignal): Promise<() => void> {
    const earlier = this.#lastHandshake;
    let endTurn = (): void => {};
    if (this.#web.hasFewConnections && !signal.aborted)
      this.#lastHandshake = new Promise((resolve) => (endTurn = resolve));
    signal.addEventListener('abort', () => endTurn());
    await earlier;
    return endTurn;
  }

  /** Says whether there was a WebSocket to be had. If not, a request does the work, or learns why it is refused. */
  async #tryChannel(direction: Direction, listener: Listener, outer: AbortSignal): Promise<boolean> {
    return scoped(outer, async (signal, stop) => {
      const endTurn = await this.#awaitTurn(signal);
      if (this.#hasChannels === false) return false;
      let isOpening = true;
      const endHandshake = (): void => {
        if (isOpening) this.#handshakes--;
        isOpening = false;
      };
      const onOpen = (): void => {
        this.#hasChannels = true;
        endHandshake();
        endTurn();
        if (signal.aborted) return;
        this.#channels++;
        signal.addEventListener('abort', () => this.#channels--);
      };
      const onCostly = (): boolean => {
        if (!this.#web.hasFewConnections || this.#web.probesShareConnection) return false;
        this.#uploadsAre ??= 'cheaper-as-requests';
        return this.#uploadsAre === 'cheaper-as-requests' && this.#givenWay++ < FIRST_STREAMS;
      };
      void sleep(this.#handshakeMs(), signal).then(() => this.#hasChannels || stop(NEVER_OPENED));
      const [path, roundTripMs] = [this.#api.pathOf(direction), (): number => this.#roundTripMs];
      const plan = {
        direction,
        path,
        listener,
        roundTripMs,
        leastRoundTripMs: this.#leastRoundTripMs,
        onOpen,
        onCostly,
        signal,
      };
      this.#handshakes++;
      const ending = await transferOverChannel(this.#web, plan)
        .finally(endHandshake)
        .catch((error: unknown) => {
          if (error !== NEVER_OPENED) throw error;
        });
      this.#hasChannels ??= false;
      return ending === 'gave-way';
    });
  }
}
