import { MIB } from '../../../runtime/values.ts';
import type { Routes } from '../http/exchange.ts';
import { discardUpload, sendBytes, sendEmpty } from '../http/handlers.ts';

/** The client names no size: it counts what arrives, and asks again. */
const FILE_BYTES = 30 * MIB;

export const OPENSPEEDTEST_ROUTES: Routes = {
  '/downloading': { GET: (exchange) => sendBytes(exchange, { bytes: FILE_BYTES }) },
  '/upload': { GET: sendEmpty, POST: discardUpload },
};
