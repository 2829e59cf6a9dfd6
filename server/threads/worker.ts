/** A further thread that moves payload. The main thread gives it connections, and does all else for it. */
import { parentPort, workerData } from 'node:worker_threads';
import { loadKernel } from '../../runtime/kernel.ts';
import { Caller, serveCalls } from '../../runtime/thread-calls.ts';
import { openSpareDescriptor } from '../admission/descriptors.ts';
import { createContext } from '../context.ts';
import { MAX_THREAD_CALLS, THREAD_ANSWER_MS } from '../limits.ts';
import { createServices } from '../protocols/services.ts';
import type { ResultsService } from '../results/results.ts';
import { relayLog } from './log-relay.ts';
import { PayloadThread } from './payload-thread.ts';
import type { MainCalls, WorkerCalls, WorkerSetup } from './workers.ts';

const [port, { thread, countsBytes, ...setup }] = [parentPort!, workerData as WorkerSetup];
const main = new Caller<MainCalls>(port, MAX_THREAD_CALLS);
const log = relayLog(setup.settings.debug, (entries) => main.call('writeLog', THREAD_ANSWER_MS, entries));

const results: ResultsService = {
  takeTurn: (...args) => main.call('takeTurn', THREAD_ANSWER_MS, ...args),
  save: (...args) => main.call('save', THREAD_ANSWER_MS, ...args),
  find: (...args) => main.call('find', THREAD_ANSWER_MS, ...args),
  draw: (...args) => main.call('draw', THREAD_ANSWER_MS, ...args),
  beginRouterStream: (...args) => main.call('beginRouterStream', THREAD_ANSWER_MS, ...args),
  // Each follows one of the calls above, a test or a timer.
  noteTraffic: (...args) => main.notify('noteTraffic', ...args),
  record: (...args) => main.notify('record', ...args),
  countSave: (...args) => main.notify('countSave', ...args),
  endRouterStream: (...args) => main.notify('endRouterStream', ...args),
};

const context = createContext(setup, thread, {
  log,
  kernel: await loadKernel(undefined, countsBytes),
  peers: undefined,
  results: setup.settings.results_database === 'off' ? undefined : results,
});
openSpareDescriptor();
const own = new PayloadThread(context);
await createServices(context, own.services);
serveCalls<WorkerCalls>(port, Object.assign(own, { flushLog: () => log.flush() }));
main.notify('onReady');
