import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { parse, stringify } from 'yaml';
import { tempDir } from '../../support/temp.ts';
import { CHART } from '../chart.ts';
import { eventually, run, type Json } from './kubectl.ts';
import { servePodDiscovery } from './pod-discovery.ts';

export const ALERTS = join(CHART, 'files/alerts.yaml');

/** The documented configuration, quicker, and with a stand-in for the discovery that Debian's build lacks. */
async function adaptConfig(t: TestContext): Promise<string> {
  const config = parse(readFileSync('examples/prometheus.yaml', 'utf8'));
  Object.assign(config.global, { scrape_interval: '1s', evaluation_interval: '1s' });
  for (const job of config.scrape_configs) {
    job.http_sd_configs = await Promise.all(job.kubernetes_sd_configs.map((each: Json) => servePodDiscovery(t, each)));
    delete job.kubernetes_sd_configs;
  }
  return stringify(config);
}

/** Runs a real Prometheus on loopback until the test ends. */
export async function startPrometheus(t: TestContext, config?: string) {
  await run('prometheus', ['--version']).catch((cause: unknown) => {
    throw new Error('cannot run prometheus: install the Debian package of that name', { cause });
  });
  const files = { 'prometheus.yaml': config ?? (await adaptConfig(t)), 'alerts.yaml': readFileSync(ALERTS) };
  // Before the folder's own hook, so that nothing writes there while it is removed.
  t.after(() => (child.kill('SIGKILL'), closed));
  const cwd = tempDir(t, files);
  const flags = ['--config.file=prometheus.yaml', '--storage.tsdb.path=data', '--web.listen-address=127.0.0.1:0'];
  const child = spawn('prometheus', flags, { cwd, stdio: ['ignore', 'ignore', 'pipe'] });
  const closed = once(child, 'close');
  let log = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => (log += text));
  const address = await eventually(() => {
    assert.match(log, /Server is ready/);
    return /msg="Listening on" address=(\S+)/.exec(log)![1];
  }, 20_000);

  async function api(path: string, parameters: Record<string, string> = {}): Promise<Json> {
    const response = await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`);
    const { status, error, data } = (await response.json()) as Json;
    assert.equal(status, 'success', `${JSON.stringify(parameters)}: ${error}`);
    return data;
  }
  /** The value of each series that the query gives now. */
  const values = async (query: string): Promise<number[]> =>
    (await api('query', { query })).result.map(({ value }: Json) => Number(value[1]));
  return { api, values };
}
