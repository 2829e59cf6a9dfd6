/** The page's WebSocket for loss towards the client: small frames at the client's pace, and what TCP counted of them. */
import { orNothing } from '../../../runtime/errors.ts';
import { LOSS_PHASES } from '../../../wire/loss.ts';
import type { LossOrder, LossReport } from '../../../wire/page-api.ts';
import { CLOSE_CODE, encodeClose, encodeFrame, FrameParser, OPCODE } from '../websocket/frames.ts';
import { MAX_OTHER_BYTES } from '../websocket/limits.ts';
import type { Handshake, Run } from '../websocket/upgrade.ts';
import { LOSS_GAP_MS, LOSS_POLL_MS } from './limits.ts';
import { SegmentCounts } from './segment-counts.ts';
import { isBehindProxy, isPathLonger } from './tcp-path.ts';

function parseOrder(text: string): LossOrder | undefined {
  const { order, phase, gapMs } = orNothing(() => JSON.parse(text) as Record<string, unknown> | null) ?? {};
  if (order === 'pause' || order === 'finish') return { order };
  const known = LOSS_PHASES.find((each) => each === phase);
  if (order !== 'pace' || !known || typeof gapMs !== 'number') return undefined;
  return { order, phase: known, gapMs: Math.min(LOSS_GAP_MS.most, Math.max(LOSS_GAP_MS.least, gapMs)) };
}

class LossSocket implements Run {
  readonly #handshake: Handshake;
  readonly #isBehindProxy: boolean;
  readonly #counts = new SegmentCounts();
  #order: LossOrder = { order: 'pause' };
  #orderedAtMs = 0;
  #sentAtMs = -Infinity;
  #awaitsPong = false;
  #leastPongMs = Infinity;
  #reported = JSON.stringify({ isFinal: false });
  #timer: NodeJS.Timeout | undefined;

  constructor(handshake: Handshake) {
    this.#handshake = handshake;
    this.#isBehindProxy = isBehindProxy(handshake);
  }

  start(): void {
    const { connection, session } = this.#handshake;
    const parser = new FrameParser({
      onLoad: () => this.#hangUp(CLOSE_CODE.wrongData),
      onPing() {},
      onPong: (payload) => this.#notePong(payload),
      onText: (text) => this.#obey(parseOrder(text)),
      onClose: () => this.#hangUp(CLOSE_CODE.normal),
      onViolation: (code) => this.#hangUp(code),
    });
    let receivedBytes = 0;
    session.receive = (bytes) => {
      if ((receivedBytes += bytes.length) > MAX_OTHER_BYTES) connection.reset('error');
      else parser.push(bytes);
    };
    connection.stream.on('end', () => this.#hangUp(CLOSE_CODE.normal));
    connection.enter('paced');
  }

  finish(): void {
    clearTimeout(this.#timer);
  }

  #obey(order: LossOrder | undefined): void {
    if (!order || this.#order.order === 'finish') return this.#hangUp(CLOSE_CODE.wrongData);
    [this.#order, this.#orderedAtMs] = [order, performance.now()];
    this.#tick();
  }

  #notePong(payload: Buffer): void {
    const roundTripMs = payload.length === 8 ? performance.now() - payload.readDoubleBE() : NaN;
    this.#awaitsPong = false;
    if (roundTripMs >= 0) this.#leastPongMs = Math.min(this.#leastPongMs, roundTripMs);
  }

  #tick(): void {
    clearTimeout(this.#timer);
    const [{ connection }, order, nowMs] = [this.#handshake, this.#order, performance.now()];
    if (!connection.stream.writable) return;
    // The probes look like progress, and a browser answers them even for a page that is frozen.
    const { connection_timeout_ms: timeoutMs } = this.#handshake.context.settings;
    if (timeoutMs > 0 && nowMs - this.#orderedAtMs > timeoutMs) return connection.reset('timeout');
    const { segments, minRttUs = 0, rttUs = 0 } = connection.tcpInfo() ?? {};
    if (!segments || this.#isBehindProxy) return this.#report({ isFinal: true });

    this.#counts.note(segments, nowMs, rttUs / 1000);
    if (order.order === 'pace') this.#counts.begin(order.phase);
    else if (order.order === 'finish' && segments.isDrained) this.#counts.end();
    const { isFinal, ...phases } = this.#counts.settled();
    this.#report({ ...(!isPathLonger(this.#leastPongMs, minRttUs / 1000) && phases), isFinal });
    if (isFinal) return;

    const waitMs = (): number => (order.order === 'pace' ? this.#sentAtMs + order.gapMs - nowMs : Infinity);
    // A timer may fire a millisecond early.
    if (waitMs() < 1) this.#sendProbe(nowMs);
    this.#timer = setTimeout(() => this.#tick(), Math.min(LOSS_POLL_MS, waitMs()));
  }

  /** Neither a ping nor a pong wakes the page. One ping is out at a time, since clients hang up on a flood of them. */
  #sendProbe(nowMs: number): void {
    const [{ stream }, payload] = [this.#handshake.connection, Buffer.alloc(8)];
    this.#sentAtMs = nowMs;
    payload.writeDoubleBE(nowMs);
    if (stream.writableLength > 0) return;
    stream.write(encodeFrame(this.#awaitsPong ? OPCODE.pong : OPCODE.ping, payload));
    this.#awaitsPong = true;
  }

  #report(report: LossReport): void {
    const text = JSON.stringify(report);
    if (text !== this.#reported) this.#handshake.connection.stream.write(encodeFrame(OPCODE.text, Buffer.from(text)));
    this.#reported = text;
    if (report.isFinal) this.#hangUp(CLOSE_CODE.normal);
  }

  #hangUp(code: number): void {
    const { stream } = this.#handshake.connection;
    if (stream.writable) stream.end(encodeClose(code));
  }
}

export const runLossSocket = (handshake: Handshake): Run => new LossSocket(handshake);
