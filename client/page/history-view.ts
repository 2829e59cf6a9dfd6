/** This browser's earlier results, on the page. */
import { carriedFrom, withQuery } from '../../wire/labels.ts';
import { resultPath } from '../../wire/results.ts';
import { doubtsRate } from '../measure/warnings.ts';
import { build, find } from './dom.ts';
import { History, type KeptResult } from './history.ts';
import type { Result } from './result.ts';
import { base, setup } from './setup.ts';
import { query, wording } from './visit.ts';

/** The test page, without the prefix of an access token, which differs at each visit. */
const home = new URL(new URL(setup.shared ? '../../' : '.', base).href.replace(/\/t\/[^/]+\/$/, '/'));
const kept = new History(() => localStorage, home.pathname);

/** Nothing but the language, since a visitor may pass this link on. */
function linkToResult(id: string): string {
  const lang = query.get('lang');
  return withQuery(new URL(resultPath(id), home).href, new URLSearchParams(lang ? { lang } : {}));
}

/** The labels in this page's URL, over those that the test had if it ran in this browser. */
export function carriedBy(id: string): URLSearchParams {
  const own = new URLSearchParams(kept.list().find((result) => result.id === id)?.carried);
  for (const [name, value] of carriedFrom(query)) own.set(name, value);
  return carriedFrom(own);
}

function buildRow({ atMs, outcome, id, ...figures }: KeptResult): HTMLElement {
  const time = new Date(atMs).toLocaleString(wording.language.tag, { dateStyle: 'short', timeStyle: 'short' });
  const name = id ? Object.assign(build('a', time), { href: linkToResult(id) }) : time;
  const remark =
    outcome === 'finished'
      ? []
      : [build('small', wording.say(outcome === 'failed' ? 'flag.failed' : 'history.warned'))];
  const cells = [
    wording.rate(figures.downloadBitsPerSecond),
    wording.rate(figures.uploadBitsPerSecond),
    [wording.ms(figures.idleLatencyMs), 'ms'],
  ].map(([figure = '', unit = '']) => build('td', figure, ' ', build('small', unit)));
  const head = Object.assign(build('th', name, ...remark), { scope: 'row' });
  return Object.assign(build('tr', head, ...cells), { className: outcome });
}

function showHistory(): void {
  const rows = kept.list().map(buildRow);
  find('#history tbody').replaceChildren(...rows);
  find('#history').hidden = rows.length === 0;
}

export function offerHistory(): void {
  find('#clear').addEventListener('click', () => {
    kept.clear();
    showHistory();
    find('#run').focus();
  });
  showHistory();
}

/** Gives the function that adds its link. */
export function keep({ download, upload, latency, warnings, error }: Result): (id: string) => void {
  const atMs = Date.now();
  kept.add({
    atMs,
    downloadBitsPerSecond: download?.bitsPerSecond,
    uploadBitsPerSecond: upload?.bitsPerSecond,
    idleLatencyMs: latency?.idleMs,
    carried: carriedFrom(query).toString() || undefined,
    outcome: error ? 'failed' : warnings.some(doubtsRate) ? 'warned' : 'finished',
  });
  showHistory();
  return (id) => {
    kept.setId(atMs, id);
    showHistory();
  };
}
