import type { Page } from '../../../pages/layout.ts';
import { headersWith, type Headers, type Wire } from '../http/exchange.ts';

export function answerWithPage(wire: Wire, status: number, { headers, body }: Page, more: Headers = {}): void {
  const bytes = body.reduce((sum, { length }) => sum + length, 0);
  wire.writeHead(status, headersWith({ 'content-length': bytes, ...more, ...headers }));
  if (wire.method === 'HEAD') return wire.end();
  for (const part of body.slice(0, -1)) wire.write(part, () => {});
  wire.end(body.at(-1));
}
