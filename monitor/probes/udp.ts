/** One flow of STAMP probes that has no end. It judges them in batches, and forgets them. */
import { countFates, fatesOf, MAX_REPLIES, REORDERING_PROBES, type Replies } from '../../client/node/stamp/fates.ts';
import type { Reply } from '../../wire/stamp.ts';

/** The least that is judged at a time. */
const BATCH_PROBES = 5;

export type Counts = ReturnType<typeof countFates>;

interface Probe {
  sentAtMs: number;
  isCounted: boolean;
  replies: Replies;
}

const isAnswered = ({ replies }: Probe): boolean => replies.length > 0;

export class UdpProbes {
  readonly #onCounts: (counts: Counts) => void;
  /** It begins with an answered probe, or with the flow's first. */
  readonly #probes: Probe[] = [];
  #firstSequence = 0;
  /** So many at the start have been judged, and are kept because the fate of later ones depends on them. */
  #judged = 0;

  constructor(onCounts: (counts: Counts) => void) {
    this.#onCounts = onCounts;
  }

  noteSent(sentAtMs: number, isCounted: boolean): void {
    this.#probes.push({ sentAtMs, isCounted, replies: [] });
  }

  /** Gives the round trip, if this is the probe's first reply. */
  noteReply(reply: Pick<Reply, 'sequence' | 'replySequence' | 'series'>, nowMs: number): number | undefined {
    const at = reply.sequence - this.#firstSequence;
    const probe = this.#probes[at];
    if (!probe || probe.replies.length >= MAX_REPLIES) return undefined;
    const isFirst = probe.replies.push(reply) === 1;
    // Those just before it may have been overtaken, or be near a change of series that is yet to show.
    if (at - REORDERING_PROBES - this.#judged >= BATCH_PROBES) this.#judge(at - REORDERING_PROBES);
    return isFirst ? nowMs - probe.sentAtMs : undefined;
  }

  /** The probes since the last answered one tell nothing of the line's loss. */
  discardUnanswered(): void {
    for (let at = this.#probes.length - 1; at >= 0 && !isAnswered(this.#probes[at]!); at--)
      this.#probes[at]!.isCounted = false;
  }

  /** No more replies will come. */
  finish(): void {
    this.#judge(this.#probes.length);
  }

  #judge(until: number): void {
    const probes = this.#probes;
    const replies = probes.map((probe) => probe.replies);
    const fates = fatesOf(replies, { beginsSession: this.#firstSequence === 0 });
    this.#onCounts(countFates(fates.filter((_, at) => at >= this.#judged && at < until && probes[at]!.isCounted)));
    const keptFrom = probes.findLastIndex((probe, at) => at < until - REORDERING_PROBES && isAnswered(probe));
    const forgotten = probes.splice(0, Math.max(0, keptFrom)).length;
    this.#firstSequence += forgotten;
    this.#judged = until - forgotten;
  }
}
