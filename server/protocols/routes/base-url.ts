/** Where a client came in, for answers that hold a URL. */
import { formatEndpoint, unmapAddress } from '../../../runtime/address.ts';
import type { Settings } from '../../settings/table.ts';
import type { Connection } from '../../transfer/connection.ts';
import type { Wire } from '../http/exchange.ts';

export const forwarded = ({ headers }: Wire, name: 'proto' | 'host' | 'prefix'): string | undefined =>
  headers[`x-forwarded-${name}`]?.toString().split(',')[0]?.trim();

/** With a slash at its end. It may be no URL at all. */
export function claimedBase({ base_path }: Settings, wire: Wire, scheme: string, believesProxy: boolean): string {
  const [host, prefix = ''] = believesProxy ? [forwarded(wire, 'host'), forwarded(wire, 'prefix')] : [];
  const authority = host ?? String(wire.headers[':authority'] ?? wire.headers.host ?? '');
  // Some proxies name their prefix even though they leave it on.
  const stripped = `${prefix.replace(/\/$/, '')}/` === base_path ? '' : prefix.replace(/\/$/, '');
  return `${scheme}://${authority}${stripped}${base_path}`;
}

/** Always a URL. It believes any proxy, which is safe in an answer that no cache keeps: a liar fools only itself. */
export function baseOf(settings: Settings, { socket, stream }: Connection, wire: Wire): string {
  if (settings.public_url !== null) return settings.public_url;
  const scheme = stream !== socket || forwarded(wire, 'proto') === 'https' ? 'https' : 'http';
  const claimed = claimedBase(settings, wire, scheme, true);
  const own = formatEndpoint({
    host: unmapAddress(socket.localAddress ?? 'localhost').replace(/%.*/, ''),
    port: socket.localPort ?? 0,
  });
  return URL.canParse(claimed) ? claimed : `${scheme}://${own}${settings.base_path}`;
}
