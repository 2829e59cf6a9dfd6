/** The directory's page: it offers a test against the nearest server that would take one. The list works without this. */
import { orNothing } from '../../../runtime/errors.ts';
import type { DirectorySetup } from '../../../wire/directory-page.ts';
import { FRAGMENTS } from '../../../wire/page-api.ts';
import type { Problem } from '../causes.ts';
import { embedded, find } from '../dom.ts';
import { problemDuring, showProblem } from '../failure.ts';
import { linkTo, offerLanguages, query, showReference, takeFragment, wording } from '../visit.ts';
import { confirm, hasRefused, isUsable, rank, type Ranked } from './ranking.ts';

/** The ids of the servers that this tab has been sent to, since the visitor last came by a link of their own. */
const TRIED_KEY = 'speedfleet.tried';

const { candidates, isBrowsing } = embedded<DirectorySetup>('setup');
const tried = takeFragment(FRAGMENTS.next)
  ? (orNothing(() => sessionStorage.getItem(TRIED_KEY))?.split(' ') ?? [])
  : [];
const list = document.querySelector<HTMLDetailsElement>('#servers')!;

function noteTried(id: string): void {
  orNothing(() => sessionStorage.setItem(TRIED_KEY, [...tried.slice(-candidates.length), id].join(' ')));
}

const roundTripOf = ({ roundTripMs = 0 }: Ranked): string => `${wording.ms(Math.round(roundTripMs))}\u00a0ms`;

/** Those that have failed this visitor come last. */
const choicesOf = (ranking: Ranked[]): Ranked[] =>
  ranking.filter(isUsable).sort((a, b) => tried.lastIndexOf(a.candidate.id) - tried.lastIndexOf(b.candidate.id));

function whyNone(ranking: Ranked[]): Problem {
  const refused = ranking.find(hasRefused);
  return refused ? problemDuring('greeting', refused.error) : { cause: navigator.onLine ? 'noAnswers' : 'offline' };
}

function showRanking(ranking: Ranked[]): void {
  for (const row of list.querySelectorAll<HTMLElement>('li')) {
    const ranked = ranking.find(({ candidate }) => candidate.id === row.dataset.id);
    const text =
      ranked && (isUsable(ranked) ? roundTripOf(ranked) : hasRefused(ranked) && wording.say('directory.refuses'));
    row.querySelector('.round-trip')!.textContent = text || '';
  }
  const [[chosen], [nearest]] = [choicesOf(ranking), ranking];
  const values = chosen && {
    server: `${chosen.candidate.name} (${roundTripOf(chosen)})`,
    nearer: nearest!.candidate.name,
  };
  find('#choice').textContent = values
    ? wording.say(chosen === nearest ? 'directory.nearest' : 'directory.instead', values)
    : '';
  showProblem('#error', chosen ? undefined : whyNone(ranking));
  if (!chosen) list.open = true;
}

async function search(): Promise<Ranked[]> {
  showProblem('#error');
  find('#choice').textContent = wording.say('directory.finding');
  const ranking = await rank(candidates);
  showRanking(ranking);
  return ranking;
}

async function openNearest(ranking: Ranked[]): Promise<void> {
  for (const ranked of choicesOf(ranking)) {
    const isOpen = await confirm(ranked);
    showRanking(ranking);
    if (!isOpen) continue;
    noteTried(ranked.candidate.id);
    return location.assign(linkTo(ranked.candidate.href, FRAGMENTS.start));
  }
}

function offerNearest(): void {
  const button = find('#run');
  showReference(query.get('reference')?.trim());
  find('#nearest').hidden = false;
  find('#servers > summary').textContent = wording.say('directory.change');
  list.open = takeFragment(FRAGMENTS.list) || isBrowsing;
  let [ranking, isSearched] = [search(), false];
  void ranking.then(() => (isSearched = true));
  const start = async (): Promise<void> => {
    if (button.ariaDisabled === 'true') return;
    button.ariaDisabled = 'true';
    // What had no answer before the click may have one now.
    if (isSearched && !(await ranking).some(isUsable)) ranking = search();
    await openNearest(await ranking);
    button.ariaDisabled = 'false';
  };
  button.addEventListener('click', () => void start());
}

offerLanguages();
for (const element of document.querySelectorAll('.own-url')) element.textContent = location.origin + location.pathname;
for (const row of document.querySelectorAll<HTMLElement>('li[data-id]'))
  row.querySelector('a')?.addEventListener('click', () => noteTried(row.dataset.id!));
if (candidates.length > 0) offerNearest();
