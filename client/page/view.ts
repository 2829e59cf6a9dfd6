/** The test page in each of its states. */
import { withQuery } from '../../wire/labels.ts';
import { LOSS_DIRECTIONS, type Loss } from '../../wire/loss.ts';
import { FRAGMENTS, type Info } from '../../wire/page-api.ts';
import type { ShownResult } from '../../wire/results.ts';
import { DIRECTIONS, type Direction } from '../measure/transport.ts';
import { showAnswer } from './answer.ts';
import type { Problem } from './causes.ts';
import { buildCommands } from './commands.ts';
import { build, find, showText } from './dom.ts';
import { showProblem } from './failure.ts';
import { carriedBy } from './history-view.ts';
import { findingsOf, type Findings, type Result, type Step } from './result.ts';
import { base, labels, plan, setup, token } from './setup.ts';
import { linkTo, showReference, wording } from './visit.ts';
import { endingOf, noteOf } from './wording.ts';

export function showReady(): void {
  showReference(labels.reference);
  showText(
    '#plan',
    plan ? wording.say('plan.yours', { plan: wording.plan(plan) }) : labels.plan && wording.say('plan.unreadable'),
  );
  showText('#note', setup.storesResults ? wording.say('stores') : '');
  if (setup.directoryUrl)
    Object.assign(find('#change'), { hidden: false, href: linkTo(setup.directoryUrl, FRAGMENTS.list) });
}

export function showInfo(info: Info): void {
  showText('#route', wording.say('route', { client: info.client, server: info.name ?? location.hostname }));
  // The owner may have left them out.
  if (!document.querySelector('#clients')) return;
  const rows = buildCommands(info, base, token).map(([client, command]) =>
    build('div', build('dt', client), build('dd', build('code', command))),
  );
  find('#commands').replaceChildren(...rows);
  showText('#token-life', token && wording.say('tokenLife'));
  find('#clients').hidden = false;
}

export function showRate(direction: Direction, bitsPerSecond?: number): void {
  const [figure, unit] = wording.rate(bitsPerSecond);
  find(`#${direction} b`).textContent = figure;
  find(`#${direction} dd span`).textContent = unit;
}

function showLatency(id: string, ms?: number): void {
  find(`#${id} b`).textContent = wording.ms(ms);
}

/** Under the figure that they doubt. */
function showFlags(direction: Direction, flags: string[]): void {
  const list = find(`#${direction}-flags`);
  list.ariaLabel = wording.say(direction);
  list.replaceChildren(...flags.map((flag) => build('li', flag)));
}

function showLoss(loss: Loss | undefined): void {
  find('#loss').hidden = !loss;
  for (const direction of LOSS_DIRECTIONS) {
    const { figure, notes } = wording.loss(loss, direction);
    find(`#loss-${direction} b`).textContent = figure;
    find(`#loss-${direction} .note`).textContent = notes.join('\n');
  }
}

function showFindings(result: Findings): void {
  showLoss(result.loss);
  showLatency('idle', result.latency?.idleMs);
  showLatency('jitter', result.latency?.jitterMs);
  for (const direction of DIRECTIONS) {
    showRate(direction, result[direction]?.bitsPerSecond);
    showLatency(`${direction}-latency`, result[direction]?.loadedMs);
    showFlags(direction, wording.flags(result[direction]));
  }
  const verdict = wording.verdict(result);
  Object.assign(find('#verdict'), { hidden: !verdict, className: verdict?.tone ?? '' });
  find('#verdict strong').textContent = verdict?.title ?? '';
  find('#verdict span').textContent = verdict?.detail ?? '';
  showAnswer(result);
  const notices = result.warnings.map((code) =>
    Object.assign(build('p', wording.warning(code)), { className: 'notice' }),
  );
  find('#warnings').replaceChildren(...notices);
}

export function showError(problem?: Problem): void {
  showProblem('#error', problem, setup.directoryUrl);
}

export function showStep(step: Step, soFar: Result): void {
  document.body.dataset.state = 'running';
  find('#run').textContent = wording.say('stop');
  find('#status').textContent = wording.say(`measuring.${step}`);
  find('#spoken').textContent = '';
  find('#raw').hidden = true;
  showError();
  showFindings(soFar);
}

/** A screen reader hears the status and this, and not the figures as they change. */
function announce(): void {
  const parts = document.querySelectorAll<HTMLElement>('#advice, #plan-verdict, #doubt, #verdict');
  find('#spoken').textContent = [...parts].map((part) => (part.hidden ? '' : part.textContent)).join(' ');
}

function showJson(result: object): void {
  find('#result').textContent = JSON.stringify(result, null, 2);
  find('#raw').hidden = false;
}

export function showResult(result: Result): void {
  const { error, download, upload } = result;
  const stopped = error?.code === 'stopped';
  showFindings(result);
  if (error?.direction && !stopped) showFlags(error.direction, [wording.say('flag.failed')]);
  showError(error?.cause && { ...error, cause: error.cause });
  const rates = wording.rates(download?.bitsPerSecond, upload?.bitsPerSecond);
  const summary = wording.say(result.warnings.length > 0 ? 'finishedWithWarnings' : 'finished', { rates });
  find('#status').textContent = !error ? summary : wording.say(stopped ? 'stopped' : endingOf(error));
  announce();
  find('#run').textContent = wording.say('again');
  showJson(result);
  document.body.dataset.state = 'ended';
  document.body.classList.toggle('unmeasured', !result.latency);
}

export function showShared({ details, ...shared }: ShownResult): void {
  document.body.dataset.state = 'shared';
  find('#run').hidden = true;
  const testUrl = (setup.needsToken && setup.directoryUrl) || '../';
  const link = Object.assign(find('#own-test'), { hidden: false, href: linkTo(testUrl) });
  // Only at the click, since a result's page never holds its subscriber, and may be saved and sent on.
  link.addEventListener('click', () => (link.href = withQuery(testUrl, carriedBy(shared.id))));
  const time = new Date(shared.storedAt).toLocaleString(wording.language.tag, {
    dateStyle: 'medium',
    timeStyle: 'long',
  });
  showText('#route', `${shared.server} · ${time}`);
  showText('#status');
  find('#error').textContent = shared.failure ? wording.say(endingOf(shared.failure)) : '';
  showReference(shared.reference);
  showText('#note', wording.say(noteOf(shared)));
  showJson(shared);
  showFindings(findingsOf({ ...shared, details }));
  if (shared.failure?.direction) showFlags(shared.failure.direction, [wording.say('flag.failed')]);
}
