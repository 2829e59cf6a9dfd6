import { STATUS_CODES, type IncomingMessage } from 'node:http';
import type { Problem } from '../wire/directory.ts';
import { MAX_BODY_BYTES } from './limits.ts';
import { Refusal } from './refusal.ts';

export const COMMON_HEADERS = { 'X-Content-Type-Options': 'nosniff' };

/** Unlike a `Response`, it can be sent any number of times. */
export interface Answer {
  status: number;
  headers?: Record<string, string>;
  body?: Buffer;
}

export function json(status: number, value: unknown, headers: Record<string, string> = {}): Answer {
  return {
    status,
    headers: {
      'Content-Type': 'application/json; charset=utf-8',
      'Cache-Control': 'no-store',
      'Access-Control-Allow-Origin': '*',
      ...headers,
    },
    body: Buffer.from(JSON.stringify(value)),
  };
}

/** Under `/v2/`, which is M-Lab's Locate API, clients can read an error only as an object of RFC 7807. */
export function problem(path: string, fault: Pick<Refusal, 'status' | 'message'> & Partial<Refusal>): Answer {
  const { status, code, message, headers } = fault;
  if (!path.startsWith('/v2/')) return json(status, { code, error: message } satisfies Partial<Problem>, headers);
  const error = { type: code ?? 'internal', title: STATUS_CODES[status], status, detail: message };
  return json(status, { code, error }, headers);
}

/** Lets pages of any origin read the lists, and not write. */
export const PREFLIGHT: Answer = {
  status: 204,
  headers: {
    'Access-Control-Allow-Origin': '*',
    'Access-Control-Allow-Methods': 'GET, HEAD',
    'Access-Control-Allow-Headers': 'Content-Type, Authorization',
    'Access-Control-Max-Age': '86400',
  },
};

/** A body is not copied, so one that is cached costs nothing to send again. The length is for HEAD, which has no body. */
export function responseOf({ status, headers, body }: Answer): Response {
  return new Response(body, {
    status,
    headers: { ...(body && { 'Content-Length': String(body.length) }), ...headers },
  });
}

export async function readJson(request: IncomingMessage): Promise<unknown> {
  const body = await new Promise<Buffer>((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    request.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes <= MAX_BODY_BYTES) chunks.push(chunk);
      else
        reject(
          new Refusal('invalid', `the body is over ${MAX_BODY_BYTES} bytes`, {
            status: 413,
            headers: { Connection: 'close' },
          }),
        );
    });
    request.on('end', () => resolve(Buffer.concat(chunks)));
    request.on('error', () => reject(new Refusal('invalid', 'the body was cut short')));
  });
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
  } catch {
    throw new Refusal('invalid', 'the body is not JSON in UTF-8');
  }
}
