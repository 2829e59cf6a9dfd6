/** The real monitor and the real reflector, on simulated lines and clocks. */
import { setImmediate } from 'node:timers/promises';
import { pino } from 'pino';
import type { Expectations } from '../../../client/expectations.ts';
import { SpeedTestError } from '../../../client/measure/errors.ts';
import { WARNINGS, type WarningCode } from '../../../client/measure/warnings.ts';
import type { Result } from '../../../client/node/measure.ts';
import type { Clocks } from '../../../monitor/clock.ts';
import { TICK_MS } from '../../../monitor/limits.ts';
import { createMetrics } from '../../../monitor/metrics.ts';
import { Monitor, type Report } from '../../../monitor/monitor.ts';
import type { SendTcpProbe } from '../../../monitor/probes/tcp.ts';
import { Schedule } from '../../../monitor/schedule.ts';
import type { Sharer } from '../../../monitor/sharing/sharer.ts';
import type { Path, Sender, Target } from '../../../monitor/target.ts';
import { readCron } from '../../../runtime/cron.ts';
import { Reflector } from '../../../server/protocols/stamp/reflector.ts';
import { buildRequest, parseReply } from '../../../wire/stamp.ts';
import { readMetric, type Labels } from '../../support/metrics.ts';

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
export const START_MS = Date.UTC(2027, 0, 4, 12, 10);
export const TEST_MS = 20 * SECOND;
export const SILENT_LOG = pino({ level: 'silent' });

/** Linux sends a handshake again after so long. */
const SYN_RETRIES_MS = [0, 1000, 3000, 7000];

export class SimulatedClocks implements Clocks {
  bootId = 'first';
  awakeMs = 0;
  sleptMs = 0;
  wrongByMs = 0;
  /** The latest first. */
  readonly #timers: { atMs: number; run: () => void }[] = [];

  nowMs = () => this.awakeMs;
  uptimeMs = () => this.awakeMs + this.sleptMs;
  unixMs = () => START_MS + this.uptimeMs() + this.wrongByMs;

  after(ms: number, run: () => void): void {
    const atMs = this.awakeMs + ms;
    this.#timers.splice(this.#timers.findLastIndex((timer) => timer.atMs > atMs) + 1, 0, { atMs, run });
  }

  advance(ms: number): void {
    const untilMs = this.awakeMs + ms;
    while ((this.#timers.at(-1)?.atMs ?? Infinity) <= untilMs) {
      const { atMs, run } = this.#timers.pop()!;
      this.awakeMs = Math.max(this.awakeMs, atMs);
      run();
    }
    this.awakeMs = untilMs;
  }
}

/** Its fields may be changed at any time. */
export class SimulatedTarget implements Target {
  readonly name: string;
  isCut = false;
  hasStamp = true;
  isUdpBlocked = false;
  /** The reflector sends no reply, and knows it. */
  withholds = false;
  server: 'up' | 'full' | 'down' = 'up';
  /** What the name resolves to, and where the server is. */
  resolvesTo: string | undefined = '192.0.2.1';
  address = '192.0.2.1';
  /** A NAT drops the flows that began under an earlier one. */
  ownAddress = '198.51.100.1';
  roundTripMs = 30;
  loss = { up: 0, down: 0 };
  /** Every probe is dropped, while a test's payload goes on. */
  isCrowded = false;
  /** For how long a test counts no payload at its start. */
  firstFlightMs = 0;
  downloadMbps = 100;
  warnings: WarningCode[] = [];
  readonly seen = { tcpProbes: 0, openTcpProbes: 0, openSenders: 0, asks: 0, up: 0, down: 0, tests: [] as number[] };
  readonly #clocks: SimulatedClocks;
  #reflector: Reflector;
  #seed: number;
  #flows = 0;

  constructor(name: string, clocks: SimulatedClocks, seed: number) {
    [this.name, this.#clocks, this.#seed] = [name, clocks, seed];
    this.#reflector = this.restart();
  }

  restart(): Reflector {
    const { nowMs } = this.#clocks;
    return (this.#reflector = new Reflector({ isForbidden: () => false, nowMs, unixMs: () => START_MS + nowMs() }));
  }

  async findPath(): Promise<Path> {
    const address = this.resolvesTo;
    if (address === undefined || this.isCut) throw new Error('the name could not be resolved');
    const openSender = async (port: number | undefined) => (port ? this.#openSender(address) : undefined);
    return { address, isDirect: true, sendTcpProbe: this.#tcpProbeTo(address), openSender, close() {} };
  }

  async askStampPort(): Promise<number | undefined> {
    this.seen.asks++;
    this.#checkServer();
    return this.hasStamp ? 862 : undefined;
  }

  async measure({ onProgress, signal }: Parameters<Target['measure']>[0]): Promise<Result> {
    this.seen.tests.push(this.#clocks.uptimeMs());
    this.#checkServer();
    for (let [ms, bytes] = [0, 0]; ms < TEST_MS && !signal?.aborted; ms += TICK_MS) {
      await new Promise<void>((resolve) => this.#clocks.after(TICK_MS, resolve));
      if (!this.isCut && ms >= this.firstFlightMs) bytes += 1e6;
      onProgress?.({ phase: 'download', bytes, bitsPerSecond: 0, fraction: 0 });
    }
    const direction = (mbps: number) => ({ bitsPerSecond: mbps * 1e6, warnings: [], timeline: Array(200).fill(mbps) });
    const [download, upload] = [direction(this.downloadMbps), direction(20)];
    const warnings = this.warnings.map((code) => ({ code, message: WARNINGS[code] }));
    return { download, upload, latency: { idleMs: 30, loadedMs: 80 }, warnings } as unknown as Result;
  }

  #checkServer(): void {
    if (this.isCut || this.server === 'down' || this.resolvesTo !== this.address)
      throw new SpeedTestError('unreachable', `${this.name} is unreachable`);
    if (this.server === 'full') throw new SpeedTestError('full', `${this.name} is full`);
  }

  #passes(direction: 'up' | 'down'): boolean {
    if (this.isCut || this.isCrowded) return false;
    this.#seed = (this.#seed * 48_271) % 2_147_483_647;
    return this.#seed / 2_147_483_647 >= this.loss[direction];
  }

  #tcpProbeTo(address: string): SendTcpProbe {
    return (onEnd) => {
      let isOpen = true;
      const close = () => {
        if (isOpen) this.seen.openTcpProbes--;
        isOpen = false;
      };
      const answer = () => {
        if (!isOpen) return;
        close();
        onEnd(this.server === 'down' ? 'refused' : 'accepted');
      };
      const attempt = (count: number) => {
        if (!isOpen) return;
        const waitMs = SYN_RETRIES_MS[count + 1]! - SYN_RETRIES_MS[count]!;
        if (address === this.address && this.#passes('up') && this.#passes('down'))
          this.#clocks.after(this.roundTripMs, answer);
        else if (waitMs) this.#clocks.after(waitMs, () => attempt(count + 1));
      };
      this.seen.tcpProbes++;
      this.seen.openTcpProbes++;
      attempt(0);
      return close;
    };
  }

  #openSender(address: string): Sender {
    const from = { host: this.ownAddress, port: 1024 + (this.#flows++ % 60_000) };
    let [sequence, isOpen] = [0, true];
    const answer = (packet: Buffer, onFailed: () => void) => {
      if (this.withholds) return onFailed();
      if (!this.#passes('down')) return void this.seen.down++;
      this.#clocks.after(this.roundTripMs, () => isOpen && sender.onReply(parseReply(packet)!, packet.length));
    };
    const sender: Sender = {
      onReply() {},
      send: () => {
        const isOnPath = address === this.address && from.host === this.ownAddress && !this.isUdpBlocked;
        if (!this.#passes('up')) this.seen.up++;
        else if (isOnPath && this.server !== 'down')
          this.#reflector.receive(buildRequest(1, sequence, START_MS + this.#clocks.awakeMs), from, address, answer);
        return sequence++;
      },
      close: () => {
        this.seen.openSenders--;
        isOpen = false;
      },
    };
    this.seen.openSenders++;
    return sender;
  }
}

export interface Scene {
  targets?: number;
  schedule?: string;
  jitter?: number;
  seed?: number;
  expect?: Expectations;
  /** The state of each target at the start. */
  start?: Partial<SimulatedTarget>;
  clocks?: SimulatedClocks;
  sharer?: Sharer;
  onReport?: (report: Report) => void;
}

export function simulate(scene: Scene = {}) {
  const { schedule = '0 * * * *', jitter = 0, seed = 49_986, expect = {}, clocks = new SimulatedClocks() } = scene;
  const targets = Array.from({ length: scene.targets ?? 1 }, (_, at) =>
    Object.assign(new SimulatedTarget(`target-${at}`, clocks, seed + at), scene.start),
  );
  const reports: Report[] = [];
  const monitor = new Monitor({
    targets: targets.map((target) => ({ target, sharer: scene.sharer })),
    schedule: new Schedule(readCron(schedule, 'UTC'), jitter),
    expect,
    clocks,
    log: SILENT_LOG,
    onReport: scene.onReport ?? ((report) => reports.push(report)),
    onRoundEnd() {},
    onFatal(error) {
      throw error;
    },
  });
  const registry = createMetrics(monitor, expect);
  let restMs = 0;
  async function run(ms: number): Promise<void> {
    for (let leftMs = ms; leftMs > 0;) {
      const stepMs = Math.min(leftMs, TICK_MS - restMs);
      clocks.advance(stepMs);
      [leftMs, restMs] = [leftMs - stepMs, (restMs + stepMs) % TICK_MS];
      if (restMs === 0) monitor.tick();
      // Promises get their turn at each tick, and files now and then.
      await (clocks.awakeMs % (10 * SECOND) < TICK_MS ? setImmediate() : undefined);
    }
  }
  const target = targets[0]!;
  return {
    clocks,
    monitor,
    registry,
    targets,
    target,
    reports,
    run,
    /** Runs with these changes to the first target, and then takes them back. */
    async during(ms: number, changes: Partial<SimulatedTarget>): Promise<void> {
      const before = Object.fromEntries(Object.keys(changes).map((key) => [key, target[key as keyof typeof target]]));
      Object.assign(target, changes);
      await run(ms);
      Object.assign(target, before);
    },
    spans: (type: 'outage' | 'server-down' = 'outage') =>
      reports.flatMap((report) => ('seconds' in report && report.type === type ? [report] : [])),
    metric: async (name: string, labels?: Labels) =>
      readMetric(await registry.metrics(), `speedfleet_line_${name}`, labels),
  };
}
