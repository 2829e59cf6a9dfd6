import { resultPath } from '../../wire/results.ts';
import { doubtsRate } from '../measure/warnings.ts';
import { build, find } from './dom.ts';
import { History, type KeptResult } from './history.ts';
import type { Result } from './result.ts';
import { base } from './setup.ts';
import { linkTo, wording } from './visit.ts';

/** Without the prefix of an access token, which differs at each visit. */
const home = new URL(base.href.replace(/\/t\/[^/]+\/$/, '/'));
const kept = new History(() => localStorage, home.pathname);

function buildRow({ atMs, outcome, id, ...figures }: KeptResult): HTMLElement {
  const time = new Date(atMs).toLocaleString(wording.language.tag, { dateStyle: 'short', timeStyle: 'short' });
  const name = id ? Object.assign(build('a', time), { href: linkTo(new URL(resultPath(id), home).href) }) : time;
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
    outcome: error ? 'failed' : warnings.some(doubtsRate) ? 'warned' : 'finished',
  });
  showHistory();
  return (id) => {
    kept.setId(atMs, id);
    showHistory();
  };
}
