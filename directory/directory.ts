import { setMaxListeners } from 'node:events';
import { trusting } from '../client/node/route.ts';
import { readBranding, type BrandingSettings } from '../pages/branding.ts';
import { startAdmin, type Admin } from '../runtime/admin.ts';
import { startHttpServer, type HttpServer } from '../runtime/http-server.ts';
import type { Logger } from '../runtime/log.ts';
import { TrustedProxies } from '../runtime/networks.ts';
import type { StopSignals } from '../runtime/shutdown.ts';
import { TokenFile } from '../runtime/token-file.ts';
import { openAccessKey } from './access-key.ts';
import { Access } from './access.ts';
import { Catalog } from './catalog.ts';
import { checkServer, type Check } from './check.ts';
import { COMMON_HEADERS } from './http.ts';
import { Issuer } from './issuer.ts';
import * as limits from './limits.ts';
import { createMetrics } from './metrics.ts';
import { DirectoryPages } from './page/page.ts';
import { resume, runRechecks } from './recheck.ts';
import { Registrar } from './registrar.ts';
import { createApp } from './routes.ts';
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
  /** Authorities to trust beside the usual ones, as PEM. */
  ca?: Buffer | undefined;
  page: BrandingSettings;
}

/** Serves until a stop is requested, and then lets the requests that have begun finish. */
export async function runDirectory(settings: DirectorySettings, log: Logger, stop: StopSignals): Promise<void> {
  const { host, tokenFile, allowPrivate, maxEntries } = settings;
  const intervalMs = settings.recheckSeconds * 1000;
  const access = new Access(
    tokenFile === undefined ? undefined : new TokenFile(tokenFile, log),
    settings.openRegistration,
  );
  const trust = settings.ca && trusting(settings.ca);
  const pages = await DirectoryPages.load(await readBranding(settings.page, log));
  const { store, entries } = await Store.open(settings.data);
  const issuer = new Issuer(openAccessKey(settings.accessKeyFile ?? `${settings.data}.access-key`));
  const catalog = new Catalog(
    store,
    entries.map((entry) => resume(entry, intervalMs)),
    log,
  );
  const metrics = createMetrics(catalog);

  const [draining, ended] = [new AbortController(), new AbortController()];
  // Each running test listens for the end.
  setMaxListeners(limits.TESTS_AT_ONCE.all + limits.RECHECKS_AT_ONCE, ended.signal);
  const check: Check = async (listing) => {
    const verdict = await checkServer(listing, { allowPrivate, trust, signal: ended.signal });
    metrics.checks.inc({ result: verdict.result });
    return verdict;
  };
  const registrar = new Registrar({ catalog, check, maxEntries, log });

  let server: HttpServer | undefined;
  let admin: Admin | undefined;
  try {
    server = await startHttpServer({
      app: createApp({ catalog, registrar, access, issuer, pages, metrics, log }),
      host,
      port: settings.port,
      flag: '--port',
      limits: limits.HTTP_LIMITS,
      headers: COMMON_HEADERS,
      ignoresHost: true,
      proxies: new TrustedProxies(settings.trustedProxies),
      log,
    });
    // A directory that cannot write stays ready: its list is still good.
    const whyNotReady = (): string | undefined => (draining.signal.aborted ? 'draining' : undefined);
    admin = await startAdmin({ host, port: settings.adminPort, registry: metrics.registry, whyNotReady });
    void runRechecks({ catalog, check, intervalMs, log, signal: draining.signal });
    log.info({ ports: { http: server.port, admin: admin.port }, entries: catalog.all().length }, 'listening');

    await stop.requested;
    draining.abort();
    log.info('draining');
    await server.drain(stop.hurry);
  } finally {
    ended.abort();
    server?.close();
    admin?.close();
    store.close();
  }
  log.info('stopped');
}
