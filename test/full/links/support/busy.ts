/** Loaded into each thread of a server. Each SIGUSR2 starts or stops work that leaves their event loops no rest. */
import { BroadcastChannel } from 'node:worker_threads';

const TURN_MS = 150;
let isBusy = false;

function work(): void {
  if (!isBusy) return;
  // It blocks and does not spin: a real server's core is not one that the browser under test needs.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, TURN_MS);
  setImmediate(work);
}

function toggle(): void {
  isBusy = !isBusy;
  setImmediate(work);
}

// Only the main thread gets signals.
const threads = new BroadcastChannel('busy').unref();
threads.onmessage = toggle;
process.on('SIGUSR2', () => {
  threads.postMessage(null);
  toggle();
});
