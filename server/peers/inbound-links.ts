/** The links that others make to this replica. Anyone may call, so they are rationed. */
import type { Socket } from 'node:net';
import { unmapAddress } from '../../runtime/address.ts';
import { MAX_PEERS } from '../settings/peer-list.ts';
import { MAX_UNLISTED_LINKS } from './limits.ts';
import { Link, type Home } from './link.ts';
import type { Roster } from './roster.ts';

/** The oldest link of the address that has the most, an idle one first, so that a flood pushes out only its own. */
function leastNeeded(links: Link[]): Link | undefined {
  const counts = new Map<string, number>();
  for (const { address } of links) counts.set(address, (counts.get(address) ?? 0) + 1);
  const weightOf = ({ address }: Link): number => counts.get(address) ?? 0;
  return links.toSorted((a, b) => weightOf(b) - weightOf(a) || Number(a.carriesTests) - Number(b.carriesTests))[0];
}

export class InboundLinks {
  readonly links = new Set<Link>();
  readonly #roster: Roster;
  readonly #home: Home;

  constructor(roster: Roster, home: Home) {
    this.#roster = roster;
    this.#home = {
      ...home,
      onClosed: (link, cause) => {
        this.links.delete(link);
        home.onClosed(link, cause);
      },
    };
  }

  /** Listed and unlisted addresses have room of their own, so that strangers cannot crowd out a peer. */
  accept(socket: Socket): void {
    const link = new Link(socket, unmapAddress(socket.remoteAddress ?? ''), 'called', this.#home);
    this.links.add(link);
    const isListed = this.#roster.names(link.address);
    // It may be a new replica, which gets no counts until it has been called too.
    if (!isListed) this.#roster.lookUpOften();
    const alike = [...this.links].filter(({ address }) => this.#roster.names(address) === isListed);
    if (alike.length > (isListed ? MAX_PEERS : MAX_UNLISTED_LINKS)) leastNeeded(alike)?.close('there is no room');
  }

  close(): void {
    for (const link of this.links) link.end('this server is stopping');
  }
}
