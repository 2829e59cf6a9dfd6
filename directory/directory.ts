import { once, setMaxListeners } from 'node:events';
import { createServer } from 'node:http';
import { startAdmin, type Admin } from '../runtime/admin.ts';
import { causeOf } from '../runtime/errors.ts';
import { listen } from '../runtime/listen.ts';
import type { Logger } from '../runtime/log.ts';
import { TrustedProxies } from '../runtime/networks.ts';
import type { StopSignals } from '../runtime/shutdown.ts';
import { pause } from '../runtime/time.ts';
import { TokenFile } from '../runtime/token-file.ts';
import { openAccessKey } from './access-key.ts';
import { Access } from './access.ts';
import { Catalog } from './catalog.ts';
import { checkServer, type Check } from './check.ts';
import { Issuer } from './issuer.ts';
import * as limits from './limits.ts';
import { createMetrics } from './metrics.ts';
import { resume, runRechecks } from './recheck.ts';
import { Registrar } from './registrar.ts';
import { createRequestListener } from './routes.ts';
import { Store } from './store.ts';

export interface DirectorySettings {
  /** Unset means every address. */
  host: string | undefined;
  port: number;
  adminPort: number | 'off';
  data: string;
  tokenFile?: string | undefined;
  /** Unset means beside `data`. */
  accessKeyFile?: string | undefined;
  allowPrivate: boolean;
  openRegistration: boolean;
  trustedProxies: string[];
  maxEntries: number;
  recheckSeconds: number;
}

/** Serves until a stop is requested, and then lets the requests that have begun finish. */
export async function runDirectory(settings: DirectorySettings, log: Logger, stop: StopSignals): Promise<void> {
  const { host, tokenFile, allowPrivate, maxEntries } = settings;
  const intervalMs = settings.recheckSeconds * 1000;
  const access = new Access(
    tokenFile === undefined ? undefined : new TokenFile(tokenFile, log),
    settings.openRegistration,
  );
  const { store, entries } = Store.open(settings.data);
  const issuer = new Issuer(openAccessKey(settings.accessKeyFile ?? `${settings.data}.access-key`));
  const catalog = new Catalog(
    store,
    entries.map((entry) => resume(entry, intervalMs)),
    log,
  );
  const metrics = createMetrics(catalog);

  const [draining, ended] = [new AbortController(), new AbortController()];
  // Each running test listens for the end, and so does the drain.
  setMaxListeners(limits.TESTS_AT_ONCE.all + limits.RECHECKS_AT_ONCE + 1, ended.signal);
  const check: Check = async (listing) => {
    const verdict = await checkServer(listing, { allowPrivate, signal: ended.signal });
    metrics.checks.inc({ result: verdict.result });
    return verdict;
  };
  const registrar = new Registrar({ catalog, check, maxEntries, log });
  const proxies = new TrustedProxies(settings.trustedProxies);
  const server = createServer(
    {
      maxHeaderSize: limits.MAX_HEADER_BYTES,
      requestTimeout: limits.REQUEST_TIMEOUT_MS,
      headersTimeout: limits.REQUEST_TIMEOUT_MS,
      connectionsCheckingInterval: limits.REQUEST_TIMEOUT_MS / 4,
    },
    createRequestListener({ catalog, registrar, access, issuer, proxies, metrics, log, draining: draining.signal }),
  );
  server.maxConnections = limits.MAX_CONNECTIONS;
  server.timeout = limits.IDLE_TIMEOUT_MS;

  let admin: Admin | undefined;
  try {
    const http = await listen(server, { host, port: settings.port, flag: '--port' });
    server.on('error', (error) => log.warn({ cause: causeOf(error) }, 'cannot accept a connection'));
    // A directory that cannot write stays ready: its list is still good.
    const whyNotReady = (): string | undefined => (draining.signal.aborted ? 'draining' : undefined);
    admin = await startAdmin({ host, port: settings.adminPort, registry: metrics.registry, whyNotReady });
    void runRechecks({ catalog, check, intervalMs, log, signal: draining.signal });
    log.info({ ports: { http, admin: admin.port }, entries: catalog.all().length }, 'listening');

    await stop.requested;
    draining.abort();
    log.info('draining');
    const closed = new Promise((resolve) => server.close(resolve));
    const hurried = stop.hurry.aborted ? undefined : once(stop.hurry, 'abort');
    await Promise.race([closed, hurried, pause(limits.DRAIN_TIMEOUT_MS, ended.signal)]);
  } finally {
    ended.abort();
    server.close().closeAllConnections();
    admin?.close();
    store.close();
  }
  log.info('stopped');
}
