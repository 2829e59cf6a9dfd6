/** What a request for a page says of its visitor. */
import type { IncomingHttpHeaders } from 'node:http';

export interface Visit {
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
}

/** A browser that opens a URL says so. Any other client gets what is meant for programs. */
export const acceptsHtml = ({ headers }: Visit): boolean => /\btext\/html\b/i.test(headers.accept ?? '');

/** From a page at `path` to the first page. It is relative, since a proxy may have taken a prefix off. */
export const pathHome = (path: string): string => '../'.repeat(Math.max(0, path.split('/').length - 2)) || './';
