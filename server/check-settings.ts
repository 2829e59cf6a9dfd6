import { UsageError } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { hasQuota } from './admission/refusals.ts';
import { PORT_SETTINGS } from './listeners.ts';
import type { Settings } from './settings/table.ts';

/** Throws for settings that cannot work together, and warns of those that do less than they seem to. */
export function checkSettings(settings: Settings, log: Log): void {
  if (Object.values(PORT_SETTINGS).every((key) => settings[key] === 'off')) {
    throw new UsageError('every protocol is off: give at least one a port');
  }
  if (settings.results_database !== 'off' && settings.http_port === 'off') {
    throw new UsageError('results_database needs http_port, by which results are stored and opened');
  }
  if (settings.results_webhook_url !== null && settings.results_webhook_secret === null) {
    throw new UsageError('results_webhook_url needs results_webhook_secret, with which each post is signed');
  }
  if (
    settings.results_database === 'off' &&
    (settings.results_webhook_url !== null || settings.results_record.length > 0)
  ) {
    throw new UsageError('results_webhook_url and results_record need results_database');
  }
  if (settings.proxy_protocol && settings.trusted_proxies.length === 0) {
    throw new UsageError('proxy_protocol needs trusted_proxies: the networks that may send the header');
  }
  if (settings.http_port !== 'off' && (settings.tls_cert_file === null) !== (settings.tls_key_file === null)) {
    throw new UsageError('tls_cert_file and tls_key_file go together: set both');
  }
  if (settings.quota_file !== null && !hasQuota(settings)) log.warn('quota_file is not used, because no quota is set');
  const open = (['mmg', 'iperf3', 'stamp'] as const).filter((protocol) => settings[PORT_SETTINGS[protocol]] !== 'off');
  if (settings.access_public_keys.length > 0 && open.length > 0) {
    const remedy = open.map((protocol) => `${PORT_SETTINGS[protocol]}=off`).join(' and ');
    log.warn({ protocols: open }, `access tokens cannot protect these protocols: to close them, set ${remedy}`);
  }
}
