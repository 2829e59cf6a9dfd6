/** The IETF responsiveness test, which needs HTTP/2 and so is offered only to clients that came by TLS. */
import { tokenPrefix } from '../../../wire/page-api.ts';
import { unmapAddress } from '../../../runtime/address.ts';
import { claimedBase, forwarded } from './base-url.ts';
import { answer, type Exchange, type Routes } from '../http/exchange.ts';
import { discardEndlessUpload, reject, sendBytes, sendJson } from '../http/handlers.ts';
import { ENDLESS_BODY_BYTES } from '../http/limits.ts';

/** Where the client came in, if that was by TLS: here, or at a proxy that ended it. */
function secureBaseOf({ context, connection: { socket, stream }, wire }: Exchange): string | undefined {
  const { settings } = context;
  if (settings.public_url?.startsWith('https:')) return settings.public_url;
  const isProxy = context.proxies.has(unmapAddress(socket.remoteAddress ?? ''));
  // A proxy that passes bytes on adds no header.
  const scheme =
    (isProxy ? forwarded(wire, 'proto') : undefined) ??
    (isProxy || stream !== socket ? 'https' : wire.headers[':scheme']);
  return scheme === 'https' ? claimedBase(settings, wire, scheme, isProxy) : undefined;
}

function sendConfig(exchange: Exchange): void {
  const base = secureBaseOf(exchange);
  if (base === undefined) return answer(exchange.wire, 404);
  if (!URL.canParse(base)) return reject(exchange, 'bad_request');
  const prefix = exchange.token === undefined ? '' : tokenPrefix(exchange.token);
  const [small, large, upload] = ['small', 'large', 'upload'].map(
    (name) => new URL(`.${prefix}/nq/${name}`, base).href,
  );
  sendJson(exchange, {
    version: 1,
    urls: {
      small_download_url: small,
      large_download_url: large,
      upload_url: upload,
      // The names of earlier drafts, which goresponsiveness reads.
      small_https_download_url: small,
      large_https_download_url: large,
      https_upload_url: upload,
    },
  });
}

export const RESPONSIVENESS_ROUTES: Routes = {
  '/.well-known/nq': { GET: sendConfig },
  '/nq/small': { GET: (exchange) => sendBytes(exchange, { bytes: 1 }) },
  '/nq/large': { GET: (exchange) => sendBytes(exchange, { bytes: ENDLESS_BODY_BYTES }) },
  '/nq/upload': { POST: discardEndlessUpload },
};
