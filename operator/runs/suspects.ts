/** Which nodes a run's failures point to, and why. Pure. */
import type { Expectations } from '../../client/expectations.ts';
import { crossedLink } from './judge.ts';
import type { PairResult } from './schema/status.ts';

/** Whether a pair was good in one respect. Unset if it does not tell. */
type Check = (result: PairResult) => boolean | undefined;

const passed: Check = ({ outcome }) => (outcome === 'Inconclusive' ? undefined : outcome === 'Passed');

/** A pair has one reason, and its figures may show two faults. So each of these finds its node also beside the other. */
const checksOf = ({ maxLossPercent = Infinity, minPathMtu = 0 }: Expectations): Record<string, Check> => ({
  MtuTooSmall: ({ reason, pathMtu }) =>
    pathMtu === undefined ? undefined : pathMtu >= minPathMtu && reason !== 'MtuTooSmall',
  LossTooHigh: ({ lossUpPercent: up, lossDownPercent: down }) =>
    up === undefined || down === undefined ? undefined : Math.max(up, down) <= maxLossPercent,
});

function commonest(reasons: string[]): string[] {
  const countOf = (wanted: string): number => reasons.filter((reason) => reason === wanted).length;
  return [...new Set(reasons)].sort((a, b) => countOf(b) - countOf(a)).slice(0, 1);
}

/** The reasons against each suspect, in the order of their names. A pair that never started or crossed no link says nothing. */
export function findSuspects(
  all: PairResult[],
  serversAreNodes: boolean,
  expect: Expectations = {},
): Map<string, string[]> {
  const results = all.filter((result) => result.startedAt !== undefined && crossedLink(result));
  const pairsOf = new Map<string, PairResult[]>();
  for (const result of results) {
    for (const node of serversAreNodes ? [result.from, result.to] : [result.from])
      if (node !== undefined) pairsOf.set(node, [...(pairsOf.get(node) ?? []), result]);
  }
  const reasonsAgainst = (own: PairResult[]): string[] | undefined => {
    const standsOut = (check: Check): boolean => own.every((result) => check(result) === false) && results.some(check);
    const found = Object.entries(checksOf(expect)).flatMap(([reason, check]) =>
      own.some((result) => result.reason === reason) && standsOut(check) ? reason : [],
    );
    if (found.length > 0) return found;
    return standsOut(passed) ? commonest(own.flatMap(({ reason }) => reason ?? [])) : undefined;
  };
  return new Map(
    [...pairsOf.keys()].sort().flatMap((node) => {
      const reasons = reasonsAgainst(pairsOf.get(node)!);
      return reasons ? [[node, reasons]] : [];
    }),
  );
}
