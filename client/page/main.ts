import { labelsIn } from '../../wire/labels.ts';
import { TOKEN_PARAMETER } from '../../wire/page-api.ts';
import { resultPath } from '../../wire/results.ts';
import { Api } from '../http/api.ts';
import { failedFor, SpeedTestError } from '../measure/errors.ts';
import { liveRateOf } from '../progress.ts';
import { DEFAULT_TIMEOUT_MS } from '../measure/session.ts';
import { timelineOf } from '../measure/timeline.ts';
import { drawGraph, type Plots } from './graph.ts';
import type { Result } from './result.ts';
import { describeError, runPageTest } from './run.ts';
import { query, setup, wording } from './setup.ts';
import { showSharing, type Sharing } from './share.ts';
import { find, showError, showFrame, showInfo, showRate, showResult, showShared, showStep } from './view.ts';
import { baseOf, BrowserWeb } from './web.ts';

/** Of each direction, where the URL sets it. */
const SECONDS = { min: 1, max: 30 };

/** The graph gains a point only a few times a second, and drawing takes time from the test. */
const UPDATES_PER_DRAWING = 3;

/** Within the time for which the server remembers the test's payload. */
const FAILURE_SAVING = { tries: 20, pauseMs: 4000 };

const token = query.get(TOKEN_PARAMETER) ?? undefined;
const seconds = Number(query.get('duration'));
const durationMs = seconds ? Math.min(SECONDS.max, Math.max(SECONDS.min, seconds)) * 1000 : undefined;
const web = new BrowserWeb(baseOf(location));
let running: AbortController | undefined;
let runs = 0;

async function store(result: Result): Promise<Sharing> {
  const id = await new Api(web, token).store(
    result,
    labelsIn(query, 'reference'),
    AbortSignal.timeout(DEFAULT_TIMEOUT_MS),
  );
  return { kind: 'saved', url: new URL(resultPath(id), baseOf(location)).href };
}

async function save(result: Result): Promise<Sharing> {
  showSharing({ kind: 'saving' });
  return store(result).catch((error: unknown) => ({
    kind: 'failed',
    cause: failedFor(error) ? describeError(error).message : '',
  }));
}

/** The line that failed the test may still be down. The visitor has been told of the failure, and needs no second one. */
async function saveFailure(result: Result): Promise<Sharing> {
  for (let tries = 0; tries < FAILURE_SAVING.tries; tries++) {
    try {
      return await store(result);
    } catch (error) {
      if (failedFor(error) && error.reason !== 'unreachable') break;
      await new Promise((resolve) => setTimeout(resolve, FAILURE_SAVING.pauseMs));
    }
  }
  return { kind: 'none' };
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

  const show = (sharing: Sharing): void => void (run === runs && showSharing(sharing));
  if (setup.storesResults && result.error && result.error.code !== 'stopped') void saveFailure(result).then(show);
  const sharing: Sharing = setup.storesResults && !result.error ? await save(result) : { kind: 'none' };
  show(sharing);
  // The browser lets only the sites that the owner named be this page's parent.
  if (setup.isEmbeddable && parent !== window) {
    parent.postMessage({ type: 'speedfleet:result', result, url: sharing.kind === 'saved' ? sharing.url : null }, '*');
  }
}

function offerTest(): void {
  find('#run').addEventListener('click', () => {
    if (running) running.abort(new SpeedTestError('stopped', 'stopped'));
    else void start();
  });
  new Api(web, token).info(AbortSignal.timeout(DEFAULT_TIMEOUT_MS)).then(showInfo, (error) => {
    if (document.body.dataset.state !== 'ready') return;
    showError(failedFor(error) ? wording.error(describeError(error)) : wording.say('error.network'));
  });
}

showFrame();
if (!setup.shared) offerTest();
else {
  showShared(setup.shared);
  if ('id' in setup.shared) showSharing({ kind: 'saved', url: location.origin + location.pathname });
}
