import { FRAGMENTS } from '../../wire/page-api.ts';
import { Api } from '../http/api.ts';
import { SpeedTestError } from '../measure/errors.ts';
import { timelineOf } from '../measure/timeline.ts';
import { liveRateOf } from '../progress.ts';
import { deadline } from './deadline.ts';
import { find } from './dom.ts';
import { problemDuring } from './failure.ts';
import { drawGraph, type Plots } from './graph.ts';
import { keep, offerHistory } from './history-view.ts';
import type { Result } from './result.ts';
import { runPageTest } from './run.ts';
import { saveFailure, saveResult } from './saving.ts';
import { base, setup, token } from './setup.ts';
import { showSharing, type Sharing } from './share.ts';
import { showError, showInfo, showRate, showReady, showResult, showShared, showStep } from './view.ts';
import { offerLanguages, query, takeFragment } from './visit.ts';
import { BrowserWeb } from './web.ts';

/** Of each direction, where the URL sets it. */
const SECONDS = { min: 1, max: 30 };

/** The graph gains a point only a few times a second, and drawing takes time from the test. */
const UPDATES_PER_DRAWING = 3;

/** Windows' default. A double tap, unlike a double click, is not always reported as one. */
const DOUBLE_CLICK_MS = 500;

const seconds = Number(query.get('duration'));
const durationMs = seconds ? Math.min(SECONDS.max, Math.max(SECONDS.min, seconds)) * 1000 : undefined;
const web = new BrowserWeb(base);
let running: AbortController | undefined;
let runs = 0;

/** Keeps and stores what is worth it, and gives the link of a test that finished. */
async function record(result: Result, show: (sharing: Sharing) => void): Promise<string | null> {
  if (result.error?.code === 'stopped') return null;
  // A test that was refused says nothing of the line.
  const onStored = result.latency ? keep(result) : (): void => {};
  if (!setup.storesResults) return null;
  const saving = { web, result, onStored, show };
  const sharing = result.error ? void saveFailure(saving) : await saveResult(saving);
  return sharing?.kind === 'saved' ? sharing.url : null;
}

async function start(): Promise<void> {
  running = new AbortController();
  const run = ++runs;
  showSharing({ kind: 'none' });
  const plots: Plots = {};
  let updates = 0;
  drawGraph(plots);
  const result = await runPageTest({
    web,
    token,
    durationMs,
    signal: running.signal,
    onInfo: showInfo,
    onStep(step, soFar) {
      [plots.download, updates] = [soFar.download, 0];
      showStep(step, soFar);
    },
    onProgress(trace) {
      const { bitsPerSecond, bytes } = liveRateOf(trace);
      showRate(trace.direction, bytes > 0 ? bitsPerSecond : undefined);
      if (updates++ % UPDATES_PER_DRAWING !== 0) return;
      plots[trace.direction] = { timeline: timelineOf(trace) };
      drawGraph(plots, durationMs);
    },
  });
  // A direction that failed has no figure, but its graph shows when that happened.
  const unfinished = result.error?.code === 'stopped' ? {} : plots;
  drawGraph(
    { download: result.download ?? unfinished.download, upload: result.upload ?? unfinished.upload },
    durationMs,
  );
  showResult(result);
  running = undefined;

  const url = await record(result, (sharing) => void (run === runs && showSharing(sharing)));
  // The browser lets only the sites that the owner named be this page's parent.
  if (setup.isEmbeddable && parent !== window) parent.postMessage({ type: 'speedfleet:result', result, url }, '*');
}

/** One button starts and stops, so the second half of a double click must not undo the first. */
function offerButton(): void {
  let last = { hasStarted: false, atMs: -Infinity };
  find('#run').addEventListener('keydown', (event) => event.repeat && event.preventDefault());
  find('#run').addEventListener('click', ({ detail, timeStamp: atMs }) => {
    const isUndoing = last.hasStarted === (running !== undefined);
    if (isUndoing && (detail > 1 || atMs - last.atMs < DOUBLE_CLICK_MS)) return;
    last = { hasStarted: !running, atMs };
    if (running) running.abort(new SpeedTestError('stopped', 'stopped'));
    else void start();
  });
}

function offerTest(): void {
  showReady();
  offerButton();
  offerHistory();
  if (takeFragment(FRAGMENTS.start)) return find('#run').click();
  new Api(web, token).info(deadline()).then(showInfo, (error) => {
    if (document.body.dataset.state === 'ready') showError(problemDuring('greeting', error));
  });
}

offerLanguages();
if (!setup.shared) offerTest();
else {
  showShared(setup.shared);
  showSharing({ kind: 'saved', url: location.origin + location.pathname });
}
