import { STATUS_CODES } from 'node:http';
import type { Headers } from './exchange.ts';

/** The head of an HTTP/1.1 answer. A line break in a value would let its author add fields, and becomes a space. */
export function formatHead(status: number, headers: Headers): string {
  let head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n`;
  for (const name in headers) head += `${name}: ${String(headers[name]).replace(/[\r\n]/g, ' ')}\r\n`;
  return `${head}${status < 200 ? '' : `date: ${new Date().toUTCString()}\r\n`}\r\n`;
}
