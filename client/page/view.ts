/** Writes to the document, as text only: names and addresses come from outside. */
import { LOSS_DIRECTIONS, type Loss } from '../../wire/loss.ts';
import type { Info } from '../../wire/page-api.ts';
import type { PageSetup } from '../../wire/results.ts';
import { DIRECTIONS, type Direction } from '../measure/transport.ts';
import { buildCommands } from './commands.ts';
import type { Words } from './languages/en.ts';
import { findingsOf, type Findings, type Result, type Step } from './result.ts';
import { setup, wording } from './setup.ts';
import { baseOf } from './web.ts';
import { endingOf, noteOf } from './wording.ts';

export const find = (selector: string): HTMLElement => document.querySelector<HTMLElement>(selector)!;

export function build(tag: string, ...children: (Node | string)[]): HTMLElement {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

export function showFrame(): void {
  document.documentElement.lang = wording.language;
  for (const element of document.querySelectorAll<HTMLElement>('[data-say]')) {
    element.textContent = wording.say(element.dataset.say as keyof Words);
  }
  find('h1').textContent = setup.title ?? wording.say('title');
  if (!setup.shared) document.title = setup.title ?? `${wording.say('title')} · Speedfleet`;
  const notes = setup.shared
    ? 'id' in setup.shared
      ? [noteOf(setup.shared)]
      : []
    : (['method', ...(setup.storesResults ? (['stores'] as const) : [])] as const);
  find('#note').textContent = notes.map((key) => wording.say(key)).join(' ');
  if (setup.privacyUrl) Object.assign(find('#privacy'), { hidden: false, href: setup.privacyUrl });
}

export function showInfo(info: Info): void {
  find('#route').textContent = wording.say('route', { client: info.client, server: info.name ?? location.hostname });
  const rows = buildCommands(info, baseOf(location)).map(([client, command]) =>
    build('div', build('dt', client), build('dd', build('code', command))),
  );
  find('#commands').replaceChildren(...rows);
  find('#clients').hidden = false;
}

export function showRate(direction: Direction, bitsPerSecond?: number): void {
  const [figure, unit] = wording.rate(bitsPerSecond);
  find(`#${direction} b`).textContent = figure;
  find(`#${direction} dd span`).textContent = unit;
}

function showLatency(id: string, ms?: number): void {
  find(`#${id} b`).textContent = wording.number(ms);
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
  const advice = wording.advice(result);
  Object.assign(find('#advice'), { hidden: !advice, className: advice?.tone ?? '', textContent: advice?.text ?? '' });
  const notices = result.warnings.map((code) =>
    Object.assign(build('p', wording.warning(code)), { className: 'notice' }),
  );
  find('#warnings').replaceChildren(...notices);
}

export function showError(message = ''): void {
  find('#error').textContent = message;
}

export function showStep(step: Step, soFar: Result): void {
  document.body.dataset.state = 'running';
  find('#run').textContent = wording.say('stop');
  find('#status').textContent = wording.say(`measuring.${step}`);
  find('#raw').hidden = true;
  showError();
  showFindings(soFar);
}

export function showResult(result: Result): void {
  const { error, download, upload } = result;
  const stopped = error?.code === 'stopped';
  showFindings(result);
  if (error?.direction && !stopped) showFlags(error.direction, [wording.say('flag.failed')]);
  showError(stopped || !error ? '' : wording.error(error));
  // A screen reader hears this line, and not the figures as they change.
  const rates = wording.rates(download?.bitsPerSecond, upload?.bitsPerSecond);
  const summary = wording.say(result.warnings.length > 0 ? 'finishedWithWarnings' : 'finished', { rates });
  const ending = stopped ? 'error.stopped' : endingOf(error ?? {});
  find('#status').textContent = !error ? summary : wording.say(ending);
  find('#run').textContent = wording.say('again');
  find('#result').textContent = JSON.stringify(result, null, 2);
  find('#raw').hidden = false;
  document.body.dataset.state = 'ended';
}

export function showShared(shared: NonNullable<PageSetup['shared']>): void {
  find('#run').hidden = true;
  find('#own-test').hidden = false;
  document.body.dataset.state = 'status' in shared ? 'missing' : 'shared';
  if ('status' in shared) {
    find('#status').textContent = wording.say(shared.status === 404 ? 'missing' : 'unavailable');
    return;
  }
  const time = new Date(shared.storedAt).toLocaleString(wording.language, { dateStyle: 'medium', timeStyle: 'long' });
  find('#route').textContent = `${shared.server} · ${time}`;
  find('#status').textContent =
    shared.reference === null ? '' : wording.say('reference', { reference: shared.reference });
  find('#result').textContent = JSON.stringify(shared, null, 2);
  find('#raw').hidden = false;
  showFindings(findingsOf(shared));
  if (shared.failure) showError(wording.say(endingOf(shared.failure)));
  if (shared.failure?.direction) showFlags(shared.failure.direction, [wording.say('flag.failed')]);
}
