/** The list in the forms that other projects' clients read. */
import { endpointOf, pageUrlOf, type Entry, type Location } from '../wire/directory.ts';
import { TOKEN_PARAMETER, tokenPrefix } from '../wire/page-api.ts';
import { hashOf } from '../runtime/hash.ts';

type Viewed = Omit<Entry, 'expiresAt'>;

export interface LibreSpeedServer {
  id: number;
  name: string;
  server: string;
  dlURL: string;
  ulURL: string;
  pingURL: string;
  getIpURL: string;
}

export interface LocateResult {
  machine: string;
  hostname: string;
  location?: Location | undefined;
  urls: Record<string, string>;
}

/** A client tries them in turn, so more would only make it slow to give up. */
const MAX_LOCATE_RESULTS = 4;

function withHttp(entries: Viewed[]): { entry: Viewed; base: string }[] {
  return entries.flatMap((entry) => {
    const page = pageUrlOf(entry);
    return page === undefined ? [] : [{ entry, base: page.slice(0, -1) }];
  });
}

export const needsToken = (entry: Viewed): boolean => entry.tokenRequired === true && pageUrlOf(entry) !== undefined;

const withToken = (url: string, token: string): string => `${url}?${TOKEN_PARAMETER}=${token}`;

/** `token` goes to the entries that need one. */
export function buildLibreSpeedList(entries: Viewed[], token?: string): LibreSpeedServer[] {
  const taken = new Set<number>();
  return withHttp(entries).map(({ entry, base }) => {
    // People put this number in scripts, so it follows the entry and not its place in the list.
    let id = Number.parseInt(hashOf(entry.id).slice(0, 7), 16) + 1;
    while (taken.has(id)) id++;
    taken.add(id);
    return {
      id,
      // LibreSpeed's pages may put a name into their HTML as it is.
      name: entry.name.replaceAll('<', '‹').replaceAll('>', '›'),
      server: `${base}${token && needsToken(entry) ? tokenPrefix(token) : ''}/`,
      dlURL: 'backend/garbage.php',
      ulURL: 'backend/empty.php',
      pingURL: 'backend/empty.php',
      getIpURL: 'backend/getIP.php',
    };
  });
}

/** `token` goes to the entries that need one. */
export function buildLocateResults(entries: Viewed[], token?: string): LocateResult[] {
  return withHttp(entries).map(({ entry, base }) => {
    const { location } = entry;
    const host = entry.url === undefined ? entry.host : endpointOf(entry.url).host;
    // Clients choose by scheme. A port with TLS speaks plain HTTP too, but of a proxy only the URL is known.
    const own = base.replace(/^http/, 'ws');
    const bases = own.startsWith('ws:') ? { ws: own } : { wss: own, ws: entry.url ? own : own.replace('wss', 'ws') };
    const urls = Object.entries(bases).flatMap(([scheme, start]) =>
      ['/ndt/v7/download', '/ndt/v7/upload'].map((path) => {
        const url = `${start}${path}`;
        return [`${scheme}://${path}`, token && needsToken(entry) ? withToken(url, token) : url] as const;
      }),
    );
    return { machine: host, hostname: host, location, urls: Object.fromEntries(urls) };
  });
}

/** Clients take the first result and the directory knows no distances, so each `turn` starts at the next server. */
export function pickInTurn<T>(all: T[], turn: number): T[] {
  const first = turn % Math.max(all.length, 1);
  const picked = all.slice(first, first + MAX_LOCATE_RESULTS);
  return [...picked, ...all.slice(0, Math.min(first, MAX_LOCATE_RESULTS - picked.length))];
}
