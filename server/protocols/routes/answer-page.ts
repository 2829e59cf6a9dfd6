import type { Page } from '../../../pages/layout.ts';
import type { Connection } from '../../transfer/connection.ts';
import { headersWith, type Headers, type Wire } from '../http/exchange.ts';

export function answerWithPage(
  { stream }: Connection,
  wire: Wire,
  status: number,
  { headers, body }: Page,
  more: Headers = {},
): void {
  const bytes = body.reduce((sum, { length }) => sum + length, 0);
  wire.writeHead(status, headersWith({ 'content-length': bytes, ...more, ...headers }));
  if (wire.method === 'HEAD') return wire.end();
  // Or each small part would be a packet of its own.
  stream.cork();
  for (const part of body.slice(0, -1)) wire.write(part, () => {});
  wire.end(body.at(-1));
  stream.uncork();
}
