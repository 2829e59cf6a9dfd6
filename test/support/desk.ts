import type { TestContext } from 'node:test';
import { LOOPBACK } from './loopback.ts';
import { scrapeMetric, type Labels } from './metrics.ts';
import { spawnCli, type CliProcess } from './process.ts';
import { startProvider, type ProviderOptions } from './provider.ts';
import { startStoring } from './results.ts';
import { store } from './submit.ts';
import { freePort } from './tcp.ts';

export interface DeskProcess extends CliProcess {
  /** Without a slash at the end. */
  url: string;
  ports: { http: number; admin: number };
  database: string;
  metric(name: string, labels?: Labels): Promise<number>;
}

/** A results database that holds one result. */
export async function databaseWithResult(t: TestContext): Promise<string> {
  const { url, database } = await startStoring(t);
  await store(url);
  return database;
}

/** Starts `speedfleet desk` on loopback and free ports, and waits until it listens. A flag in `flags` wins. */
export async function startDesk(t: TestContext, flags: string[] = [], database?: string): Promise<DeskProcess> {
  database ??= await databaseWithResult(t);
  const listeners = ['--local-ip-address', LOOPBACK, '--port', '0', '--admin-port', '0'];
  const cli = spawnCli(t, ['desk', '--database', database, ...listeners, ...flags]);
  const ports = (await cli.waitForLog('listening')).ports as DeskProcess['ports'];
  return Object.assign(cli, {
    url: `http://${LOOPBACK}:${ports.http}`,
    ports,
    database,
    metric: (name: string, labels?: Labels) => scrapeMetric({ host: LOOPBACK, port: ports.admin }, name, labels),
  });
}

/** A desk that signs people in through a provider of its own. */
export async function startDeskWithProvider(
  t: TestContext,
  options: ProviderOptions,
  flags: string[],
  database?: string,
) {
  database ??= await databaseWithResult(t);
  const port = await freePort();
  const provider = await startProvider(t, `http://${LOOPBACK}:${port}`, options);
  return { provider, desk: await startDesk(t, [...provider.flags, '--port', String(port), ...flags], database) };
}
