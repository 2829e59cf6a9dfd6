/** One of our clients, with its default options, on a link of known speed and with a ping beside it. */
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { median } from '../../../../client/measure/statistics.ts';
import type { Direction } from '../../../../client/measure/transport.ts';
import { issueCertificate } from '../../../support/certificate.ts';
import { Link, SERVER_ADDRESS, type Shape } from './link.ts';

export const MAIN = join(import.meta.dirname, '../../../../cli/main.ts');
/** What is left of an Ethernet link after the headers. */
export const PAYLOAD_SHARE = 1448 / 1514;
export const DIRECTIONS = ['download', 'upload'] as const;

/** Browsers speak HTTP/1.1 to the plain port, and HTTP/2 over TLS. `playwright` is a Chromium that a script watches. */
export const CLIENTS = [
  'mmg',
  'http',
  'https',
  'chromium-h1',
  'chromium-h2',
  'firefox-h1',
  'firefox-h2',
  'playwright-h1',
  'playwright-h2',
] as const;
export type Client = (typeof CLIENTS)[number];

export interface Reading {
  /** The rate, as a share of what the link carries. */
  share: number;
  loadedMs: number;
  /** The ping's median in the same time. */
  pingMs: number;
  streams: number;
}

export interface Trial extends Record<Direction, Reading> {
  warnings: string[];
  /** From the client's launch to its last rate. */
  seconds: number;
}

interface Printed extends Record<
  Direction,
  Record<'bitsPerSecond' | 'seconds' | 'streams', number> & { loadedMs?: number; loadedLatencyMs?: number }
> {
  warnings: (string | { code: string })[];
  error?: unknown;
  lastRateAtMs: Record<Direction, number>;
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
  static async create(shape: Shape, launcher: string[] = []): Promise<Course> {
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
      ]);
      return course;
    } catch (error) {
      await course.link.close();
      throw error;
    }
  }

  async run(client: Client, launcher: string[] = []): Promise<Trial> {
    const { downMbps, upMbps } = this.#shape;
    const interval = Math.min(downMbps, upMbps) < 2 ? '0.7' : '0.11';
    const ping = this.link.spawn('client', ['ping', '-D', '-n', '-s', '16', '-i', interval, SERVER_ADDRESS]);
    let pings = '';
    ping.stdout!.on('data', (text: Buffer) => (pings += text.toString()));
    const startMs = Date.now();
    const { code, stdout, stderr } = await this.link.run('client', [
      ...launcher,
      process.execPath,
      ...this.#commandOf(client),
    ]);
    ping.kill();
    const printed = code === 0 ? (JSON.parse(stdout) as Printed) : undefined;
    if (!printed || printed.error) throw new Error(`${client} failed: ${stderr}${stdout}`);

    const samples = [...pings.matchAll(/^\[([\d.]+)\].* time=([\d.]+)/gm)].map(
      ([, at, ms]) => [Number(at) * 1000, Number(ms)] as const,
    );
    const read = (direction: Direction, mbps: number): Reading => {
      const { bitsPerSecond, seconds, streams, loadedMs, loadedLatencyMs } = printed[direction];
      const endMs = printed.lastRateAtMs[direction];
      const beside = samples.filter(([atMs]) => atMs > endMs - seconds * 1000 && atMs <= endMs);
      return {
        share: bitsPerSecond / (mbps * 1e6 * PAYLOAD_SHARE),
        loadedMs: loadedMs ?? loadedLatencyMs ?? NaN,
        pingMs: median(beside.map(([, ms]) => ms)),
        streams,
      };
    };
    return {
      download: read('download', downMbps),
      upload: read('upload', upMbps),
      warnings: printed.warnings.map((warning) => (typeof warning === 'string' ? warning : warning.code)),
      seconds: (printed.lastRateAtMs.upload - startMs) / 1000,
    };
  }

  #commandOf(client: Client): string[] {
    const url = `${client === 'https' || client.endsWith('-h2') ? 'https' : 'http'}://${SERVER_ADDRESS}:8080/`;
    const [engine, version] = client.split('-') as [string, string?];
    if (version) return [join(import.meta.dirname, 'run-page.ts'), url, engine];
    const options = client === 'mmg' ? { host: SERVER_ADDRESS } : { url, ca: this.#certificate };
    return [join(import.meta.dirname, 'run-command.ts'), JSON.stringify(options)];
  }
}

export const isNearPing = ({ loadedMs, pingMs }: Reading): boolean =>
  Math.abs(loadedMs - pingMs) <= Math.max(10, 0.15 * pingMs);

export function describeTrial(trial: Trial): string {
  const parts = DIRECTIONS.map((direction) => {
    const { share, loadedMs, pingMs, streams } = trial[direction];
    return `${direction} ${(share * 100).toFixed(1)}% on ${streams}, ${loadedMs.toFixed(0)} ms (ping ${pingMs.toFixed(0)})`;
  });
  return [...parts, `${trial.seconds.toFixed(0)} s`, ...trial.warnings].join('; ');
}
