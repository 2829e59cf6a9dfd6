/** Other sites, sibling hosts included, may link to the desk's pages, and can make a browser do nothing else here. */
import { isApi, refuse } from '../pages/notice.ts';
import { returnPathOf } from './return-path.ts';
import type { DeskContext } from './user.ts';

const isRead = (c: DeskContext): boolean => c.req.method === 'GET' || c.req.method === 'HEAD';

/** As opposed to a write, or what a frame, an image or a script asks for. */
export const isPageLoad = (c: DeskContext): boolean =>
  isRead(c) && (c.req.header('sec-fetch-dest') ?? 'document') === 'document';

/** A link to one would save personal data to a disk, and put an export in the log under the name of who clicked. */
const isExport = (c: DeskContext): boolean => isApi(c) || c.req.path.endsWith('.csv');

/** Browsers send `Sec-Fetch-Site` only over HTTPS and to loopback, and `Origin` with every write. Programs send neither. */
function isFromElsewhere(c: DeskContext, ownOrigin: string | undefined): boolean {
  const site = c.req.header('sec-fetch-site');
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  const source = c.req.header('origin') ?? c.req.header('referer');
  if (source === undefined) return false;
  const url = URL.parse(source);
  return ownOrigin === undefined ? !url || url.host !== c.req.header('host') : url?.origin !== ownOrigin;
}

/** The refusal, if this request is one that another site must not cause. */
export function refuseCrossSite(c: DeskContext, ownOrigin: string | undefined): Response | undefined {
  if (!isFromElsewhere(c, ownOrigin) || (isPageLoad(c) && !isExport(c))) return undefined;
  if (!isPageLoad(c)) return refuse(c, 'cross_site', 'the request came from another site, so nothing was done');
  const link = { text: 'Download', href: returnPathOf(c.req.url) };
  return refuse(c, 'cross_site', 'another site sent you to an export of results: go on only if you meant to', link);
}
