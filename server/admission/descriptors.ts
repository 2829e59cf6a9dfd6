/** Keeps connections under the limit on open files, at which the server could neither refuse nor answer a probe. */
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { MAX_BEING_REFUSED, SPARE_DESCRIPTORS } from '../limits.ts';

export interface DescriptorBudget {
  maxSockets: number;
  maxBeingRefused: number;
  /** Set when `maxSockets` is less than was asked for. */
  warning?: string;
}

/** Infinity where the system does not tell. Node has raised the soft limit as far as it can by now. */
export function readDescriptorLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

export function budgetDescriptors(wantedSockets: number, limit: number, threads = 1): DescriptorBudget {
  // Under a low limit the reserves shrink, so that most of it still goes to tests.
  const share = Math.floor(limit / 8);
  const maxBeingRefused = Math.min(MAX_BEING_REFUSED, share);
  const spare = Math.min(SPARE_DESCRIPTORS.max, Math.max(SPARE_DESCRIPTORS.min, share));
  const forWorkers = (threads - 1) * SPARE_DESCRIPTORS.perWorker;
  const maxSockets = Math.max(1, Math.min(wantedSockets, limit - maxBeingRefused - spare - forWorkers));
  if (maxSockets === wantedSockets) return { maxSockets, maxBeingRefused };
  const enough = wantedSockets + MAX_BEING_REFUSED + SPARE_DESCRIPTORS.max + forWorkers;
  const warning =
    `max_sockets is held to ${maxSockets}, because this process may open only ${limit} files: ` +
    `raise that limit (ulimit -n, LimitNOFILE) to ${enough}, or lower max_sockets`;
  return { maxSockets, maxBeingRefused, warning };
}

/**
 * Has libuv open this thread's spare descriptor now, which it otherwise does at the thread's first socket. When none is
 * left, the main thread gives up its own spare for a moment to shed connections. A worker that took it then would leave
 * the main thread spinning on a listener that it cannot accept from. The socket here never gets an address to call.
 */
export function openSpareDescriptor(): void {
  connect({ host: 'unresolved.invalid', port: 1, lookup() {} }).destroy();
}
