import type { Routes } from '../http/exchange.ts';
import { discardUpload, sendAskedBytes } from '../http/handlers.ts';

export const CLOUDFLARE_ROUTES: Routes = {
  '/__down': { GET: sendAskedBytes },
  '/__up': { POST: discardUpload },
};
