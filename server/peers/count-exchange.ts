/**
 * Shares the day's counts over the peer links, which have no password. A replica believes counts only over a link that
 * it dialled. They name clients, so it gives them only to a caller that it has dialled too: the caller proves that by
 * the nonce with which this replica greeted it there.
 */
import type { FleetCounts } from '../quota/fleet-counts.ts';
import type { CountFrame } from './frames.ts';
import type { Link } from './link.ts';
import { ReportFeed } from './report-feed.ts';
import { isSameToken, proofOf } from './secrets.ts';

export const COUNTS_FEATURE = 'counts';

interface Links {
  /** The open ones. */
  outbound(): Link[];
  /** With those that are still greeting. */
  dialled(): Link[];
  inbound(): Link[];
}

const sharesCounts = ({ greeting }: Link): boolean => greeting?.features.includes(COUNTS_FEATURE) === true;

/** Good only on the link on which it is shown. */
const proofFor = (nonce: string, shownOn: Link): string =>
  proofOf(nonce, 'subscribe', shownOn.greeting?.nonces ?? '', 0);

export class CountExchange {
  readonly #counts: FleetCounts;
  readonly #links: Links;
  readonly #feeds = new Map<Link, ReportFeed>();
  readonly #caughtUp = new WeakSet<Link>();

  constructor(counts: FleetCounts, links: Links) {
    this.#counts = counts;
    this.#links = links;
    counts.onOwnReports = (reports) => {
      for (const feed of this.#feeds.values()) feed.addOwn(reports);
    };
  }

  /** Whether every linked peer that has counts has given all of them. */
  get isCaughtUp(): boolean {
    return this.#links.outbound().every((link) => !sharesCounts(link) || this.#caughtUp.has(link));
  }

  /** Once there is a link each way. A stranger may claim a peer's name, so each link that does is tried. */
  onGreeted(greeted: Link): void {
    const pairs = greeted.isCaller
      ? this.#links.inbound().map((inbound) => ({ inbound, outbound: greeted }))
      : this.#links.outbound().map((outbound) => ({ inbound: greeted, outbound }));
    for (const { inbound, outbound } of pairs) {
      if (!inbound.greeting || inbound.server !== outbound.server || !sharesCounts(outbound)) continue;
      outbound.send([{ type: 'subscribe', proof: proofFor(inbound.greeting.nonce, outbound) }]);
    }
  }

  onFrame(link: Link, frame: CountFrame): void {
    if (link.isCaller && frame.type === 'report') this.#counts.hear(frame.report);
    else if (link.isCaller && frame.type === 'caughtUp') this.#caughtUp.add(link);
    else if (!link.isCaller && frame.type === 'subscribe') this.#subscribe(link, frame.proof);
  }

  /** A peer's last counts may have reached only some replicas, so each passes on what it has. */
  onClosed(link: Link): void {
    this.#feeds.delete(link);
    const server = link.greeting?.server;
    if (!link.isCaller || server === undefined) return;
    for (const feed of this.#feeds.values()) feed.addBacklog(server, this.#counts.reports(server));
  }

  close(): void {
    for (const feed of this.#feeds.values()) feed.flushOwn();
    this.#feeds.clear();
  }

  #subscribe(link: Link, proof: string): void {
    if (this.#feeds.has(link)) return;
    // The proof can overtake the answer to the greeting that it comes from.
    const isProven = this.#links
      .dialled()
      .some(({ server = link.server, nonce }) => server === link.server && isSameToken(proof, proofFor(nonce, link)));
    if (!isProven) return;
    const feed = new ReportFeed((frames, onSent) => link.send(frames, onSent));
    // The running tests first, which a new replica must spare from the moment that it is ready.
    feed.addOwn(this.#counts.collect());
    feed.addBacklog('all', this.#counts.reports());
    this.#feeds.set(link, feed);
  }
}
