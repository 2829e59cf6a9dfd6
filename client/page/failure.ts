/** Tells a visitor what went wrong, and what to do. */
import { FRAGMENTS } from '../../wire/page-api.ts';
import { CAUSES, problemOf, type Circumstances, type Problem } from './causes.ts';
import { build, find } from './dom.ts';
import { linkTo, wording } from './visit.ts';

export const problemDuring = (during: Circumstances['during'], error: unknown): Problem =>
  problemOf(error, { during, isOnline: navigator.onLine });

function buildLinks({ cause }: Problem, directoryUrl: string | null): Node[] {
  const [, wayOut] = CAUSES[cause];
  const links = [...document.querySelectorAll('footer .support')].map((link) => link.cloneNode(true));
  if (directoryUrl === null || (wayOut !== 'link.fresh' && wayOut !== 'link.another')) return links;
  const href = linkTo(directoryUrl, wayOut === 'link.another' ? FRAGMENTS.next : '');
  return [Object.assign(build('a', wording.say(wayOut)), { href, target: '_top' }), ...links];
}

/** The element is an alert, which a screen reader hears only if it was there before its text. */
export function showProblem(selector: string, problem?: Problem, directoryUrl: string | null = null): void {
  if (!problem) return find(selector).replaceChildren();
  const [what, remedy] = wording.problem(problem);
  const links = Object.assign(build('p', ...buildLinks(problem, directoryUrl)), { className: 'links' });
  find(selector).replaceChildren(build('p', build('strong', what), ' ', remedy), links);
}
