/** Three replicas of one server behind HAProxy, all on the server's side of a link. */
import type { ChildProcess } from 'node:child_process';
import { readMetric, type Labels } from '../../../support/metrics.ts';
import { waitFor } from '../../../support/wait.ts';
import { CpuGroup } from './cpu-group.ts';
import { Link, SERVER_ADDRESS, type Shape } from './link.ts';
import { MAIN } from './trial.ts';

const ADDRESSES = ['127.0.1.1', '127.0.1.2', '127.0.1.3'];

/**
 * The balancer's HTTP ports. The first picks a replica for each connection, in turn. The others pick one for each
 * request, and differ in what the last replica gets: only a share of the downloads, or only `/api/info`.
 */
export const PORTS = { roundRobin: 8080, downloads: 8081, info: 8082 };

function buildBalancerConfig(): string {
  const servers = (port: number, addresses = ADDRESSES): string[] =>
    addresses.map((address) => `server ${address} ${address}:${port}`);
  const inTurn = (port: number): string[] => [
    `listen tcp-${port}`,
    `bind ${SERVER_ADDRESS}:${port}`,
    'balance roundrobin',
    ...servers(port),
  ];
  const byPath = (port: number, path: string, matched: string): string[] => [
    `frontend http-${port}`,
    'mode http',
    `bind ${SERVER_ADDRESS}:${port}`,
    `use_backend ${matched} if { path ${path} }`,
    'default_backend others',
  ];
  const backend = (name: string, addresses: string[]): string[] => [
    `backend ${name}`,
    'mode http',
    'balance leastconn',
    ...servers(8080, addresses),
  ];
  const lines = [
    'global',
    'maxconn 200',
    'defaults',
    ...['connect', 'client', 'server'].map((side) => `timeout ${side} 30s`),
    ...inTurn(PORTS.roundRobin),
    ...inTurn(49986),
    ...byPath(PORTS.downloads, '/api/download', 'all'),
    ...byPath(PORTS.info, '/api/info', 'last'),
    ...backend('all', ADDRESSES),
    ...backend('others', ADDRESSES.slice(0, -1)),
    ...backend('last', ADDRESSES.slice(-1)),
  ];
  return `${lines.join('\n')}\n`;
}

export interface Replica {
  address: string;
  cpu: CpuGroup;
  /** Runs `work` while the replica's event loops have no time to spare. */
  whileSaturated<T>(work: () => Promise<T>): Promise<T>;
}

function replicaOf(address: string, cpu: CpuGroup, child: ChildProcess): Replica {
  return {
    address,
    cpu,
    async whileSaturated(work) {
      child.kill('SIGUSR2');
      try {
        return await work();
      } finally {
        child.kill('SIGUSR2');
      }
    },
  };
}

export class Fleet {
  readonly link: Link;
  readonly replicas: Replica[] = [];
  readonly #groups: CpuGroup[] = [];

  constructor(link: Link) {
    this.link = link;
  }

  /** The replicas start one after another, so their clocks differ. */
  static async create(shape: Shape): Promise<Fleet> {
    const fleet = new Fleet(await Link.create(shape));
    try {
      for (const address of ADDRESSES) await fleet.#startReplica(address);
      await fleet.#startBalancer();
      return fleet;
    } catch (error) {
      await fleet.close();
      throw error;
    }
  }

  /** The payload that each replica has moved so far. */
  movedBytes(labels: Labels): Promise<number[]> {
    return Promise.all(
      this.replicas.map(async ({ address }) => {
        const { stdout } = await this.link.run('server', ['curl', '-s', '--noproxy', '*', `${address}:9986/metrics`]);
        return readMetric(stdout, 'speedfleet_transferred_bytes_total', labels);
      }),
    );
  }

  async close(): Promise<void> {
    await this.link.close();
    for (const group of this.#groups) group.remove();
  }

  async #startReplica(address: string): Promise<void> {
    const cpu = new CpuGroup();
    this.#groups.push(cpu);
    const node = ['env', `NODE_OPTIONS=--import=${import.meta.resolve('./busy.ts')}`, process.execPath];
    const flags = ['--local-ip-address', address, '--registration-name', 'fleet'];
    const child = await this.link.serve([...cpu.launcher, ...node, MAIN, 'serve', ...flags]);
    this.replicas.push(replicaOf(address, cpu, child));
  }

  async #startBalancer(): Promise<void> {
    const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
    const command = ['haproxy', '-db', '-f', this.link.writeFile('haproxy.cfg', buildBalancerConfig())];
    this.link.spawn('server', command, { env, stdio: ['ignore', 'ignore', 'inherit'] });
    const ping = ['curl', '-sf', '--noproxy', '*', `${SERVER_ADDRESS}:${PORTS.roundRobin}/api/ping`];
    await waitFor('HAProxy to listen', async () => (await this.link.run('client', ping)).code === 0);
  }
}
