/** How a client of MMG, which has no greeting, learns of the server's STAMP port. docs/reference/protocol.md has the layout. */
import { LOAD_REPORT_BYTES } from './load.ts';

/** The smallest download holds it, just after the load report. */
export const OFFER_DOWNLOAD_BYTES = 1024;

const MAGIC = 'SFSTAMP1';
const OFFER_END = LOAD_REPORT_BYTES + MAGIC.length + 2;

export function withOffer(payload: Buffer, port: number): Buffer {
  const download = Buffer.from(payload);
  download.write(MAGIC, LOAD_REPORT_BYTES, 'latin1');
  download.writeUInt16BE(port, OFFER_END - 2);
  return download;
}

export function readOffer(download: Buffer): number | undefined {
  const isOffer =
    download.length >= OFFER_END && download.toString('latin1', LOAD_REPORT_BYTES, OFFER_END - 2) === MAGIC;
  return isOffer ? download.readUInt16BE(OFFER_END - 2) : undefined;
}
