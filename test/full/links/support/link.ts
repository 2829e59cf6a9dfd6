/**
 * A link of known speed between network namespaces: server ── router ── client. The router shapes, so that a full
 * queue drops packets as a real one does, instead of holding the sender back. Needs root.
 */
import { execFileSync, spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import type { Direction, Mark } from '../../../../client/measure/transport.ts';
import { waitFor } from '../../../support/wait.ts';

export interface Shape {
  downMbps: number;
  upMbps: number;
  /** How much the router queues before it drops. */
  queueMs?: number;
  /** Each way. */
  lossPercent?: number;
  /** Added to the round trip. */
  delayMs?: number;
  /** With a delay: so many packets come twice, and as many are overtaken. */
  disorderPercent?: number;
  /** Unset means the host's. */
  congestion?: string;
  /** A token bucket each way, as cable has: the link runs at `mbps` until it is `megabytes` ahead of its rate. */
  burst?: { mbps: number; megabytes: number };
}

export type Side = 'server' | 'router' | 'client';
export const SERVER_ADDRESS = '10.201.1.2';
const SIDES = ['server', 'router', 'client'] as const;
/** Ethernet, IPv4, and TCP with timestamps. */
const HEADER_BYTES = 66;

export class Link {
  readonly #dir = mkdtempSync(join(tmpdir(), 'speedfleet-link-'));
  readonly #children: ChildProcess[] = [];
  readonly #made: string[] = [];
  readonly #shapers = new Map<Direction, (mbps: number) => string>();

  static async create(shape: Shape): Promise<Link> {
    const link = new Link();
    try {
      await link.#build(shape);
      return link;
    } catch (error) {
      await link.close();
      throw error;
    }
  }

  /** Starts a process that ends with the link. `ip netns exec` would hide its cgroup from it, by mounting /sys anew. */
  spawn(side: Side, command: string[], options: SpawnOptions = {}): ChildProcess {
    const child = spawn('nsenter', [`--net=/run/netns/${this.#name(side)}`, ...command], options);
    this.#children.push(child);
    return child;
  }

  async run(side: Side, command: string[]): Promise<{ code: number | null; stdout: string; stderr: string }> {
    const child = this.spawn(side, command, { timeout: 180_000 });
    let [stdout, stderr] = ['', ''];
    child.stdout?.on('data', (text: Buffer) => (stdout += text.toString()));
    child.stderr?.on('data', (text: Buffer) => (stderr += text.toString()));
    await once(child, 'close');
    return { code: child.exitCode, stdout, stderr };
  }

  /** Starts a server, and waits until it says that it is listening. */
  async serve(command: string[], side: Side = 'server'): Promise<ChildProcess> {
    let output = '';
    const child = this.spawn(side, command, { stdio: ['ignore', 'pipe', 'inherit'] });
    child.stdout?.on('data', (text: Buffer) => {
      if (!output.includes('listening')) output += text.toString();
    });
    await waitFor(`${command.join(' ')} to listen`, () => output.includes('listening'), 60_000);
    return child;
  }

  /** Gives the path of a file that goes with the link. */
  writeFile(name: string, content: string | Buffer): string {
    const path = join(this.#dir, name);
    writeFileSync(path, content);
    return path;
  }

  /** From now on every packet is dropped, and nobody is told. */
  cut(): void {
    this.#drop('');
  }

  /** Ends a cut. */
  restore(): void {
    this.exec('router', 'nft delete table ip link');
  }

  /** Runs commands, whose words are apart by single spaces, in a side's namespace. */
  exec(side: Side, ...lines: string[]): void {
    for (const line of lines) execFileSync('ip', ['netns', 'exec', this.#name(side), ...line.split(' ')]);
  }

  nft(side: Side, rules: string): string {
    return execFileSync('ip', ['netns', 'exec', this.#name(side), 'nft', rules], { encoding: 'utf8' });
  }

  /** Drops a share of all packets in one direction. Gives a function that reads how many of those that `match` it dropped. */
  loseOneWay(direction: 'up' | 'down', percent: number, match: string): () => number {
    const from = direction === 'down' ? 'iifname server' : 'oifname server';
    this.nft(
      'router',
      `table inet ${direction} { chain lost { ${match} counter; drop; }; chain forward { type filter hook forward priority 0; ${from} numgen random mod 1000 offset 1 <= ${percent * 10} jump lost; }; }`,
    );
    return () => Number(/counter packets (\d+)/.exec(this.nft('router', `list table inet ${direction}`))![1]);
  }

  setRate(direction: Direction, mbps: number): void {
    this.exec('router', `tc qdisc change ${this.#shapers.get(direction)!(mbps)}`);
  }

  /** Gives a function that reads how much TCP payload has reached a side's interface, and the wall clock's time. */
  async arrivalsAt(side: Side): Promise<() => Mark> {
    const { pid } = await this.serve(['sh', '-c', 'echo listening; exec sleep infinity'], side);
    return () => {
      const [, bytes, packets] = /eth0: *(\d+) +(\d+)/.exec(readFileSync(`/proc/${pid}/net/dev`, 'utf8'))!;
      return [Date.now(), Number(bytes) - HEADER_BYTES * Number(packets)];
    };
  }

  async close(): Promise<void> {
    for (const child of this.#children) {
      // Asked only now, since it may have ended while an earlier one was awaited.
      if (child.exitCode !== null || child.signalCode !== null) continue;
      child.kill('SIGKILL');
      await once(child, 'exit');
    }
    for (const name of this.#made) execFileSync('ip', ['netns', 'delete', name]);
    rmSync(this.#dir, { recursive: true, force: true });
  }

  #name(side: Side): string {
    return `${basename(this.#dir)}-${side}`;
  }

  #drop(match: string): void {
    this.nft('router', `table ip link { chain forward { type filter hook forward priority 0; ${match} drop; }; }`);
  }

  async #build(shape: Shape): Promise<void> {
    const { downMbps, upMbps, queueMs = 50, lossPercent, delayMs, disorderPercent = 0, congestion, burst } = shape;
    for (const side of SIDES) {
      execFileSync('ip', ['netns', 'add', this.#name(side)]);
      this.#made.push(this.#name(side));
      this.exec(side, 'ip link set lo up');
    }
    for (const side of ['server', 'client'] as const) {
      this.exec('router', `ip link add ${side} up type veth peer eth0 netns ${this.#name(side)}`);
    }
    const towardsClient = delayMs ? await this.#delay(delayMs, disorderPercent) : 'client';
    this.exec('router', 'sysctl -qw net.ipv4.ip_forward=1');
    const ends = [
      { side: 'server', direction: 'upload', subnet: 1, device: 'server', mbps: upMbps },
      { side: 'client', direction: 'download', subnet: 2, device: towardsClient, mbps: downMbps },
    ] as const;
    for (const { side, direction, subnet, device, mbps } of ends) {
      // A burst of 20 ms lets the shaper make up for a late timer, as on a virtual machine. It is 0.25% of a test.
      const slackOf = (rate: number) => Math.max(1600, rate * 2500);
      const bucketOf = (rate: number) =>
        burst
          ? `burst ${burst.megabytes * 1e6} peakrate ${burst.mbps}mbit mtu ${slackOf(burst.mbps)} limit ${burst.mbps * 125 * queueMs}`
          : `burst ${slackOf(rate)} latency ${queueMs}ms`;
      const shaper = (rate: number) => `dev ${device} root tbf rate ${rate}mbit ${bucketOf(rate)}`;
      this.#shapers.set(direction, shaper);
      this.exec('router', `ip address add 10.201.${subnet}.1/24 dev ${device}`, `tc qdisc add ${shaper(mbps)}`);
      // Offloading would have the router drop and shape 64 KiB at a time. At 1 Gbit/s the cores need it.
      const segments = Math.max(downMbps, upMbps) < 1000 ? ' gso_max_segs 1' : '';
      this.exec(
        side,
        // An address that turns up a moment later makes Chromium drop its connections.
        'ip link set eth0 addrgenmode none',
        `ip link set eth0 up${segments}`,
        `ip address add 10.201.${subnet}.2/24 dev eth0`,
        `ip route add default via 10.201.${subnet}.1${congestion ? ` congctl ${congestion}` : ''}`,
      );
    }
    if (lossPercent) this.#drop(`numgen random mod 1000 < ${lossPercent * 10}`);
  }

  /** Puts a delay line between two taps. Gives the router's new device. */
  async #delay(roundTripMs: number, disorderPercent: number): Promise<string> {
    const program = join(this.#dir, 'delay-line');
    execFileSync('cc', ['-O2', '-o', program, join(import.meta.dirname, 'delay-line.c')]);
    this.exec(
      'router',
      ...['near', 'far'].flatMap((tap) => [`ip tuntap add ${tap} mode tap`, `ip link set ${tap} up txqueuelen 20000`]),
      'ip link add line up type bridge',
      ...['far', 'client'].map((device) => `ip link set ${device} master line`),
    );
    // Ahead of the programs that are measured, which would otherwise add to the delay.
    await this.serve(
      ['nice', '-n', '-20', program, 'near', 'far', String(roundTripMs * 500), String(disorderPercent)],
      'router',
    );
    return 'near';
  }
}
