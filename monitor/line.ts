/** The watch on the line to one target: which probes to send, and what their answers mean. */
import { median } from '../client/measure/statistics.ts';
import { causeOf } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import type { Pause } from './clock.ts';
import { ASK_AGAIN_MS, LATE_MS, LATENCY_SAMPLES, LOOKUP_GAP_MS, NEW_FLOW_MS, OUTAGE_MS } from './limits.ts';
import { PROBE_GAP_MS, TICK_MS, UDP_BLOCKED_MS } from './limits.ts';
import { OutageDetector, type Span } from './outages.ts';
import { TcpProbes, type TcpOutcome } from './probes/tcp.ts';
import { UdpProbes } from './probes/udp.ts';
import type { Path, Sender, Target } from './target.ts';

export interface LineDeps {
  log: Log;
  nowMs(): number;
  /** Whether a test of ours may be filling the line. */
  isLoaded(): boolean;
  onLoadedRoundTrip(ms: number): void;
  onOutage(outage: Span): void;
  onServerDown(span: Span): void;
}

/** A task of which one runs at a time. */
class Errand {
  #endedAtMs = -Infinity;
  #isRunning = false;

  /** Starts `work`, which must not reject, unless it is running or ended less than `gapMs` ago. */
  repeat(gapMs: number, clock: Pick<LineDeps, 'nowMs'>, work: () => Promise<void>): void {
    if (this.#isRunning || clock.nowMs() - this.#endedAtMs < gapMs) return;
    this.#isRunning = true;
    void work().then(() => ([this.#isRunning, this.#endedAtMs] = [false, clock.nowMs()]));
  }

  hurry(): void {
    this.#endedAtMs = -Infinity;
  }
}

export class Line {
  readonly outages: OutageDetector;
  /** Of the probes whose fate is known. A direction is there once probes that can tell it have been counted. */
  readonly counts = { sent: 0, lost: {} as Partial<Record<'up' | 'down' | 'unknown', number>> };
  readonly #target: Target;
  readonly #deps: LineDeps;
  readonly #startMs: number;
  readonly #tcp: TcpProbes;
  readonly #errands = { lookUp: new Errand(), ask: new Errand(), openFlow: new Errand() };
  readonly #roundTripsMs: number[] = [];
  readonly #lastMs = { udpSent: -Infinity, udpHeard: -Infinity, tcpSent: -Infinity };
  #path: Path | undefined;
  #flow: { sender: Sender; probes: UdpProbes; openedAtMs: number } | undefined;
  #offer: { port: number | undefined; isCurrent: boolean } = { port: undefined, isCurrent: false };
  /** Since when connections have been refused, and when last. */
  #refusals: Span | undefined;
  #lookupProblem: string | undefined;
  #isClosed = false;

  constructor(target: Target, deps: LineDeps) {
    [this.#target, this.#deps, this.#startMs] = [target, deps, deps.nowMs()];
    this.outages = new OutageDetector((outage) => deps.onOutage(outage));
    this.#tcp = new TcpProbes({
      nowMs: () => deps.nowMs(),
      onOutcome: (outcome) => this.#noteTcp(outcome),
      onRoundTrip: (ms) => this.#noteRoundTrip(ms),
      onFate: (isLost) => {
        if (this.#path?.isDirect) this.#count(1, { unknown: Number(isLost) });
      },
    });
  }

  /** Unset while that is not known: at the start, and after a sleep. */
  get isUp(): boolean | undefined {
    const { state } = this.outages;
    return state === 'up' || state === 'out' ? state === 'up' : undefined;
  }

  /** Unset unless the line works. */
  get isServerUp(): boolean | undefined {
    return this.isUp ? this.#serverDown() === undefined : undefined;
  }

  get latencyMs(): number | undefined {
    return this.isServerUp && this.#roundTripsMs.length > 0 ? median(this.#roundTripsMs) : undefined;
  }

  tick(nowMs: number): void {
    if (this.outages.check(nowMs)) {
      this.#deps.log.warn({ target: this.#target.name }, 'nothing arrives from the target');
      this.#roundTripsMs.length = 0;
      this.#endRefusals();
    }
    this.#runErrands(nowMs);
    const isUdpBlocked = nowMs - this.#lastMs.udpHeard > UDP_BLOCKED_MS;
    this.#probeOverUdp(nowMs);
    this.#probeOverTcp(nowMs, isUdpBlocked);
    if (!this.isUp || this.#refusals) this.#discardUnanswered();
    else if (nowMs - Math.max(this.#lastMs.udpHeard, this.#flow?.openedAtMs ?? 0) > UDP_BLOCKED_MS)
      this.#flow?.probes.discardUnanswered();
    this.#tcp.expire(nowMs);
  }

  /** A test against this target has moved more payload. */
  notePayload(): void {
    this.outages.noteAnswer(this.#deps.nowMs(), PROBE_GAP_MS.udp);
  }

  /** The server may have other settings by now. */
  askAgain(): void {
    this.#offer.isCurrent = false;
    this.#errands.ask.hurry();
  }

  notePause(pause: Pause): void {
    this.outages.notePause(pause);
    this.#discardUnanswered();
    if (!pause.isSleep) return;
    // It may have woken in another network.
    this.#endRefusals();
    this.#closeFlow();
    this.#roundTripsMs.length = 0;
  }

  close(): void {
    this.#isClosed = true;
    this.outages.stop(this.#deps.nowMs());
    this.#endRefusals();
    this.#closeFlow();
    this.#tcp.close();
    this.#path?.close();
  }

  #runErrands(nowMs: number): void {
    const [{ lookUp, ask, openFlow }, deps, path] = [this.#errands, this.#deps, this.#path];
    const isDown = this.isUp === false || this.isServerUp === false;
    const isInDoubt = this.outages.lateMs(nowMs) > LATE_MS || this.#refusals !== undefined;
    const gapMs = LOOKUP_GAP_MS[isDown && path ? 'inOutage' : isInDoubt || !path ? 'inDoubt' : 'usual'];
    lookUp.repeat(gapMs, deps, () => this.#lookUp(isDown || isInDoubt ? undefined : path?.address));
    if (!path?.isDirect) return;
    if (!this.#offer.isCurrent && this.isUp && !this.#refusals) ask.repeat(ASK_AGAIN_MS, deps, () => this.#ask());
    if (nowMs - this.#lastMs.udpHeard > NEW_FLOW_MS || !this.#flow)
      openFlow.repeat(NEW_FLOW_MS, deps, () => this.#openFlow(path));
  }

  /** While the name does not resolve, the probes go on to its last address. */
  async #lookUp(preferred: string | undefined): Promise<void> {
    try {
      const path = await this.#target.findPath(preferred);
      this.#lookupProblem = undefined;
      if (this.#isClosed || path.address === this.#path?.address) return path.close();
      this.#path?.close();
      this.#path = path;
      this.#discardUnanswered();
      this.#closeFlow();
      this.askAgain();
      this.outages.watchFrom(this.#deps.nowMs());
    } catch (error) {
      const cause = causeOf(error);
      if (cause !== this.#lookupProblem)
        this.#deps.log.warn({ target: this.#target.name, cause }, 'cannot find the target');
      this.#lookupProblem = cause;
      if (!this.#isClosed) this.outages.watchFrom(this.#startMs);
    }
  }

  async #ask(): Promise<void> {
    try {
      const port = await this.#target.askStampPort();
      if (port !== this.#offer.port) this.#closeFlow();
      this.#offer = { port, isCurrent: true };
    } catch (error) {
      this.#deps.log.debug({ target: this.#target.name, cause: causeOf(error) }, 'cannot ask for the STAMP port');
    }
  }

  async #openFlow(path: Path): Promise<void> {
    this.#closeFlow();
    const { port } = this.#offer;
    const sender = await path.openSender(port).catch((error: unknown) => {
      this.#deps.log.debug({ target: this.#target.name, cause: causeOf(error) }, 'cannot send over UDP');
    });
    if (this.#isClosed) return sender?.close();
    if (path !== this.#path || port !== this.#offer.port) {
      sender?.close();
      return this.#openFlow(this.#path!);
    }
    if (!sender) return;
    const probes = new UdpProbes(({ sent, lostUp, lostDown }) => {
      if (sent > 0) this.#count(sent, { up: lostUp, down: lostDown });
    });
    sender.onReply = (reply) => {
      const nowMs = (this.#lastMs.udpHeard = this.#deps.nowMs());
      this.outages.noteAnswer(nowMs, PROBE_GAP_MS.udp);
      this.#endRefusals(nowMs);
      this.#noteRoundTrip(probes.noteReply(reply, nowMs));
    };
    this.#flow = { sender, probes, openedAtMs: this.#deps.nowMs() };
  }

  #closeFlow(): void {
    this.#flow?.sender.close();
    this.#flow?.probes.finish();
    this.#flow = undefined;
    this.#errands.openFlow.hurry();
  }

  #probeOverUdp(nowMs: number): void {
    if (!this.#flow || !isDue(this.#lastMs.udpSent, PROBE_GAP_MS.udp, nowMs)) return;
    this.#lastMs.udpSent = nowMs;
    this.#flow.probes.noteSent(this.#deps.nowMs(), !this.#deps.isLoaded());
    this.#flow.sender.send();
  }

  /** Those that are sent because an answer is late are not counted, since they would overstate a bad moment. */
  #probeOverTcp(nowMs: number, isUdpBlocked: boolean): void {
    if (!this.#path || nowMs - this.#lastMs.udpHeard < PROBE_GAP_MS.udp + LATE_MS) return;
    const isLate = this.outages.lateMs(nowMs) > LATE_MS;
    const gapMs = PROBE_GAP_MS[this.isUp === false ? 'inOutage' : isLate ? 'inDoubt' : 'tcp'];
    if (!isDue(this.#lastMs.tcpSent, gapMs, nowMs)) return;
    this.#lastMs.tcpSent = nowMs;
    this.#tcp.send(this.#path.sendTcpProbe, this.#deps.nowMs(), isUdpBlocked && !isLate && !this.#deps.isLoaded());
  }

  #noteTcp(outcome: TcpOutcome): void {
    const nowMs = this.#deps.nowMs();
    if (outcome === 'failed') return;
    if (outcome === 'unsent')
      return this.outages.notePause({ fromMs: nowMs - PROBE_GAP_MS.tcp, toMs: nowMs, isSleep: false });
    if (outcome === 'accepted') this.#endRefusals(nowMs);
    else this.#refusals = { fromMs: nowMs, isPartial: !this.isUp, ...this.#refusals, toMs: nowMs };
    this.outages.noteAnswer(nowMs, PROBE_GAP_MS.tcp);
  }

  #serverDown(): Span | undefined {
    const span = this.#refusals;
    return span && span.toMs - span.fromMs >= OUTAGE_MS ? span : undefined;
  }

  /** `backAtMs` is unset if the server was not seen to come back. */
  #endRefusals(backAtMs?: number): void {
    const span = this.#serverDown();
    this.#refusals = undefined;
    if (!span) return;
    this.#deps.onServerDown(backAtMs === undefined ? { ...span, isPartial: true } : { ...span, toMs: backAtMs });
    this.askAgain();
  }

  #discardUnanswered(): void {
    this.#flow?.probes.discardUnanswered();
    this.#tcp.discardUnanswered();
  }

  #count(sent: number, lost: Line['counts']['lost']): void {
    this.counts.sent += sent;
    for (const [direction, count] of Object.entries(lost) as [keyof typeof lost, number][])
      this.counts.lost[direction] = (this.counts.lost[direction] ?? 0) + count;
  }

  #noteRoundTrip(ms: number | undefined): void {
    if (ms === undefined) return;
    if (this.#deps.isLoaded()) this.#deps.onLoadedRoundTrip(ms);
    else if (this.#roundTripsMs.push(ms) > LATENCY_SAMPLES) this.#roundTripsMs.shift();
  }
}

/** A tick may come a little early. */
const isDue = (lastMs: number, gapMs: number, nowMs: number): boolean => nowMs - lastMs > gapMs - TICK_MS / 2;
