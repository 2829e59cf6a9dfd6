import { MIB } from '../../../runtime/values.ts';
import type { Exchange, Routes } from '../http/exchange.ts';
import { discardUpload, sendBytes, sendEmpty, sendJson } from '../http/handlers.ts';

/** As in LibreSpeed's PHP backend. */
const CHUNKS = { fallback: 4, max: 1024 };

function sendGarbage(exchange: Exchange): void {
  const asked = Math.trunc(Number(exchange.query.get('ckSize')));
  sendBytes(exchange, { bytes: (asked > 0 ? Math.min(asked, CHUNKS.max) : CHUNKS.fallback) * MIB });
}

function sendAddress(exchange: Exchange): void {
  const ip = exchange.party.address;
  // librespeed-cli takes the address from `rawIspInfo`, and some of its versions fail unless that is an object.
  sendJson(exchange, { processedString: ip, rawIspInfo: { ip } });
}

const BY_NAME: Routes = {
  garbage: { GET: sendGarbage },
  empty: { GET: sendEmpty, POST: discardUpload },
  getIP: { GET: sendAddress },
};

export const LIBRESPEED_ROUTES: Routes = Object.fromEntries(
  Object.entries(BY_NAME).flatMap(([name, route]) =>
    [`/${name}`, `/${name}.php`, `/backend/${name}`, `/backend/${name}.php`].map((path) => [path, route]),
  ),
);
