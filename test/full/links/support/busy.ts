/** Loaded into a server with `--import`. Each SIGUSR2 starts or stops work that leaves its event loop no rest. */
const TURN_MS = 150;
let isBusy = false;

function work(): void {
  if (!isBusy) return;
  // It blocks and does not spin: a real server's core is not one that the browser under test needs.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, TURN_MS);
  setImmediate(work);
}

process.on('SIGUSR2', () => {
  isBusy = !isBusy;
  setImmediate(work);
});
