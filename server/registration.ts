import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import type { Registry } from 'prom-client';
import { endpointOf, MAX_NAME_LENGTH, type ListedPorts, type Listing } from '../wire/directory.ts';
import { register, withdraw, type Directory } from '../wire/registration/calls.ts';
import { RegistrationRenewer, type Claim } from '../wire/registration/renewer.ts';
import type { Logger } from '../runtime/log.ts';
import { liveGauge } from '../runtime/metrics.ts';
import { pause } from '../runtime/time.ts';
import { parseAdvertisedPorts } from './settings/advertised-ports.ts';
import type { Settings } from './settings/table.ts';

/** A stopping server waits no longer for the directory: the entry expires by itself. */
const WITHDRAW_TIMEOUT_MS = 3000;

const PROXY_HINT = 'if a proxy stands before this server, set public_url to the address of its page';

/** The address that clients can reach, if the server listens on only one. */
function boundAddressOf({ local_ip_address: bound }: Settings): string | undefined {
  return ['all', '::'].includes(bound) ? undefined : bound;
}

function waysIn(settings: Settings, ports: ListedPorts): Pick<Listing, 'host' | 'ports' | 'tls' | 'url'> {
  const host = settings.registration_host ?? undefined;
  if (settings.public_url === null) {
    // Without a URL, clients would look for the routes at the port's root.
    if (settings.base_path !== '/') return { host, ports: { ...ports, http: undefined } };
    return { host, ports, tls: settings.tls_cert_file === null ? undefined : true };
  }
  const page = endpointOf(settings.public_url);
  // A server that only its proxy can reach has no other way in, unless the owner names one.
  const isHidden = /^(127\.|::1$)/.test(settings.local_ip_address);
  const others = isHidden ? parseAdvertisedPorts(settings.advertised_ports) : ports;
  if (host !== undefined && host !== page.host)
    return { host, ports: { ...others, http: undefined }, url: settings.public_url };
  return {
    host: page.host,
    ports: { ...others, http: page.port },
    tls: page.tls || undefined,
    url: settings.public_url,
  };
}

function buildClaim(settings: Settings, url: string, ports: ListedPorts): Claim {
  const [city, country] = [settings.registration_city ?? undefined, settings.registration_country ?? undefined];
  return {
    directory: new URL(url).origin,
    // A directory replaces its owner's earlier entry for the same address, so the id need not outlive the process.
    id: randomUUID(),
    listing: {
      name: settings.registration_name ?? hostname().slice(0, MAX_NAME_LENGTH),
      ...waysIn(settings, ports),
      tokenRequired: settings.access_public_keys.length > 0 || undefined,
      location: (city ?? country) ? { city, country } : undefined,
    },
    details: {
      inBufferBytes: settings.in_buffer_size,
      outBufferBytes: settings.out_buffer_size,
      maxXferBytes: settings.max_xfer_size,
      timeoutMs: settings.connection_timeout_ms,
    },
  };
}

/** Keeps the server listed, if its settings ask for that. Gives the function that withdraws it. */
export function keepRegistered(
  settings: Settings,
  ports: ListedPorts,
  log: Logger,
  registry: Registry,
): (hurry?: AbortSignal) => Promise<void> {
  const url = settings.speed_test_registration_url;
  if (!settings.public || url === null) return () => Promise.resolve();
  const isNamed = settings.registration_host !== null || settings.public_url !== null;
  if (settings.base_path !== '/' && settings.public_url === null)
    log.warn('the directory will not list the HTTP port: base_path needs public_url for that');
  const directory: Directory = {
    url,
    token: settings.registration_token ?? undefined,
    code1: settings.registration_code1 ?? undefined,
    code2: settings.registration_code2 ?? undefined,
    ttlSeconds: settings.registration_ttl_s,
    localAddress: isNamed ? undefined : boundAddressOf(settings),
  };
  const claim = buildClaim(settings, url, ports);
  const withdrawn = new AbortController();

  const renewer: RegistrationRenewer = new RegistrationRenewer({
    register: (each, signal) => register(directory, each, signal),
    withdraw: (each, signal) => withdraw(directory, each, signal),
    onChange(step) {
      const { failure } = renewer;
      const hint = failure?.refusal === 'test_failed' && settings.public_url === null ? `; ${PROXY_HINT}` : '';
      const fields = { directory: claim.directory, reason: failure?.reason, cause: failure && failure.message + hint };
      if (step === 'expire') log.warn(fields, 'the registration has expired');
      else if (failure) log.warn(fields, `cannot ${step}`);
      else log.info(fields, renewer.current ? 'registered' : 'not registered');
      if (renewer.idle || (step === 'withdraw' && failure)) withdrawn.abort();
    },
  });
  liveGauge(
    registry,
    {
      name: 'speedfleet_registration_expiry_timestamp_seconds',
      help: 'When the entry expires, or 0. Only where the server itself registers.',
    },
    () => (renewer.current ? (renewer.held?.expiresAtMs ?? 0) / 1000 : 0),
  );
  renewer.want(claim);

  return async (hurry) => {
    renewer.want(undefined);
    if (!renewer.idle) await pause(WITHDRAW_TIMEOUT_MS, AbortSignal.any([withdrawn.signal, ...(hurry ? [hurry] : [])]));
    renewer.stop();
  };
}
