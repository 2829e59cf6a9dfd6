import type { Page } from '../../web/page.ts';
import { headersWith, type Headers, type Wire } from '../http/exchange.ts';

export function answerWithPage(
  wire: Wire,
  status: number,
  { headers, body: [start, rest] }: Page,
  more: Headers = {},
): void {
  wire.writeHead(status, headersWith({ 'content-length': start.length + rest.length, ...more, ...headers }));
  if (wire.method === 'HEAD') return wire.end();
  wire.write(start, () => {});
  wire.end(rest);
}
