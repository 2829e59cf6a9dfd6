/** One of our clients, with its default options, on a link of known speed and with a ping beside it. */
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { DirectionResult, Measurement, Trace } from '../../../../client/index.ts';
import { median } from '../../../../client/measure/statistics.ts';
import { DIRECTIONS, type Direction, type Mark } from '../../../../client/measure/transport.ts';
import { urlWith } from '../../../clients/support/browser.ts';
import { issueCertificate } from '../../../support/certificate.ts';
import { Link, SERVER_ADDRESS, type Shape } from './link.ts';

export const MAIN = join(import.meta.dirname, '../../../../cli/main.ts');
/** What is left of an Ethernet link after the headers. */
export const PAYLOAD_SHARE = 1448 / 1514;
/** From a direction's start until its first rate is shown. */
const FIRST_RATE_MS = 100;
/** More than the page, and more between two looks than the pings and acknowledgements of the other direction. */
const [PAGE_BYTES, FLOWING_BYTES] = [200_000, 20_000];

/** Browsers speak HTTP/1.1 to the plain port, and HTTP/2 over TLS. `playwright` is a Chromium that a script watches. */
export const CLIENTS = [
  'mmg',
  'http',
  'https',
  'chromium-h1',
  'chromium-h2',
  'firefox-h1',
  'firefox-h2',
  'webkit-h1',
  'webkit-h2',
  'playwright-h1',
  'playwright-h2',
] as const;
export type Client = (typeof CLIENTS)[number];

export interface Reading extends Omit<DirectionResult, 'loadedLatencyMs'> {
  /** The rate, as a share of what the link carries. */
  share: number;
  /** The same, of the payload that reached the receiver's interface in the measured time. */
  shareOfGoodput: number;
  /** That payload by time, from the direction's start. */
  arrivals: Mark[];
  loadedMs: number;
  /** The ping's median in the same time. */
  pingMs: number;
}

export interface Trial extends Record<Direction, Reading> {
  latency: Pick<Measurement['latency'], 'idleMs' | 'grade'>;
  warnings: string[];
  /** From the client's launch to the end of the upload's measured time. */
  seconds: number;
  /** Only the command gives it. */
  trace?: Trace;
}

interface Printed extends Record<Direction, DirectionResult & { loadedMs?: number }> {
  latency: Trial['latency'];
  warnings: (string | { code: string })[];
  error?: unknown;
  firstRateAtMs: Record<Direction, number>;
  trace?: Trace;
}

interface TrialOptions {
  durationSeconds?: number;
  /** For the command. */
  streams?: number;
  share?: boolean;
  /** Of a proxy on the server's host. */
  port?: number;
  onStart?(direction: Direction): void;
}

export class Course {
  readonly link: Link;
  readonly #shape: Shape;
  #certificate = '';

  constructor(link: Link, shape: Shape) {
    this.link = link;
    this.#shape = shape;
  }

  /** `launcher` goes before the server's command. */
  static async create(shape: Shape, launcher: string[] = [], flags: string[] = []): Promise<Course> {
    const course = new Course(await Link.create(shape), shape);
    try {
      const { cert, key } = issueCertificate(dirname(course.link.writeFile('cert.pem', '')), `IP:${SERVER_ADDRESS}`);
      course.#certificate = readFileSync(cert, 'utf8');
      await course.link.serve([
        ...launcher,
        process.execPath,
        MAIN,
        'serve',
        '--tls-cert-file',
        cert,
        '--tls-key-file',
        key,
        ...flags,
      ]);
      return course;
    } catch (error) {
      await course.link.close();
      throw error;
    }
  }

  /** `onStart` is called once a direction's payload flows, for a scene that changes the link. */
  async run(client: Client, { onStart, ...chosen }: TrialOptions = {}): Promise<Trial> {
    const { downMbps, upMbps } = this.#shape;
    const interval = Math.min(downMbps, upMbps) < 2 ? '0.7' : '0.11';
    const ping = this.link.spawn('client', ['ping', '-D', '-n', '-s', '16', '-i', interval, SERVER_ADDRESS]);
    let pings = '';
    ping.stdout!.on('data', (text: Buffer) => (pings += text.toString()));
    const meters = { download: await this.link.arrivalsAt('client'), upload: await this.link.arrivalsAt('server') };
    const arrivals = { download: [meters.download()], upload: [meters.upload()] };
    const waiting = [...DIRECTIONS];
    const meter = setInterval(() => {
      for (const direction of DIRECTIONS) {
        const [marks, mark] = [arrivals[direction], meters[direction]()];
        const isFlowing = mark[1] - marks.at(-1)![1] > FLOWING_BYTES && mark[1] - marks[0]![1] > PAGE_BYTES;
        marks.push(mark);
        if (!isFlowing || waiting[0] !== direction) continue;
        waiting.shift();
        onStart?.(direction);
      }
    }, 20);
    const startMs = Date.now();
    const { code, stdout, stderr } = await this.link.run('client', [
      process.execPath,
      ...this.#commandOf(client, chosen),
    ]);
    ping.kill();
    clearInterval(meter);
    const printed = code === 0 ? (JSON.parse(stdout) as Printed) : undefined;
    if (!printed || printed.error) throw new Error(`${client} failed: ${stderr}${stdout}`);

    const samples = [...pings.matchAll(/^\[([\d.]+)\].* time=([\d.]+)/gm)].map(
      ([, at, ms]) => [Number(at) * 1000, Number(ms)] as const,
    );
    const read = (direction: Direction, mbps: number): Reading => {
      const { loadedLatencyMs, loadedMs = loadedLatencyMs, ...found } = printed[direction];
      // The client hears of an upload's bytes half a round trip after they arrived.
      const lagMs = direction === 'upload' ? (this.#shape.delayMs ?? 0) / 2 : 0;
      const beganMs = printed.firstRateAtMs[direction] - FIRST_RATE_MS - lagMs;
      const fromMs = beganMs + found.omittedSeconds * 1000;
      const isMeasured = ([atMs]: readonly number[]) => atMs! > fromMs && atMs! <= fromMs + found.seconds * 1000;
      const measured = arrivals[direction].filter(isMeasured);
      const [first, last] = [measured[0]!, measured.at(-1)!];
      return {
        ...found,
        share: found.bitsPerSecond / (mbps * 1e6 * PAYLOAD_SHARE),
        shareOfGoodput: found.bitsPerSecond / (((last[1] - first[1]) * 8000) / (last[0] - first[0])),
        arrivals: arrivals[direction].map(([atMs, bytes]) => [atMs - beganMs, bytes]),
        loadedMs,
        pingMs: median(samples.filter(isMeasured).map(([, ms]) => ms)),
      };
    };
    return {
      latency: printed.latency,
      download: read('download', downMbps),
      upload: read('upload', upMbps),
      warnings: printed.warnings.map((warning) => (typeof warning === 'string' ? warning : warning.code)),
      seconds: (printed.firstRateAtMs.upload - startMs) / 1000 + printed.upload.omittedSeconds + printed.upload.seconds,
      trace: printed.trace,
    };
  }

  #commandOf(client: Client, { port = 8080, ...chosen }: TrialOptions): string[] {
    const url = `${client === 'https' || client.endsWith('-h2') ? 'https' : 'http'}://${SERVER_ADDRESS}:${port}/`;
    const [engine, version] = client.split('-') as [string, string?];
    if (version) return [join(import.meta.dirname, 'run-page.ts'), urlWith(url, chosen), engine];
    const options = client === 'mmg' ? { host: SERVER_ADDRESS } : { url, ca: this.#certificate };
    return [join(import.meta.dirname, 'run-command.ts'), JSON.stringify({ ...options, ...chosen })];
  }
}

export const isNearPing = ({ loadedMs, pingMs }: Reading): boolean =>
  Math.abs(loadedMs - pingMs) <= Math.max(10, 0.15 * pingMs);

export function describeTrial(trial: Trial): string {
  const parts = DIRECTIONS.map((direction) => {
    const { share, shareOfGoodput, loadedMs, pingMs, streams } = trial[direction];
    return `${direction} ${(share * 100).toFixed(1)}% (${(shareOfGoodput * 100).toFixed(1)}% of goodput) on ${streams}, ${loadedMs.toFixed(0)} ms (ping ${pingMs.toFixed(0)})`;
  });
  return [
    ...parts,
    ...DIRECTIONS.filter((each) => trial[each].warnings.includes('stalled')).map(
      (each) => `${each} stalled for ${trial[each].longestStallMs} ms`,
    ),
    `${trial.seconds.toFixed(0)} s`,
    ...trial.warnings,
  ].join('; ');
}
