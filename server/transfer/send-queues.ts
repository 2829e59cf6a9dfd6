import type { Socket } from 'node:net';
import type { Kernel } from '../../runtime/kernel.ts';
import { FAST_NOT_SENT_LOW_WATER_BYTES, MAX_DEEP_SEND_QUEUES } from '../limits.ts';

/** Rations the deep send queues. A socket keeps its own until it closes: the kernel cannot give queued bytes back. */
export class SendQueues {
  readonly #kernel: Pick<Kernel, 'setOption'> | undefined;
  readonly #deep = new Set<Socket>();

  constructor(kernel: Pick<Kernel, 'setOption'> | undefined) {
    this.#kernel = kernel;
  }

  /** Does nothing while all are taken, and is cheap enough to ask again after every write. */
  deepen(socket: Socket, kind: keyof typeof FAST_NOT_SENT_LOW_WATER_BYTES): void {
    if (this.#deep.size >= MAX_DEEP_SEND_QUEUES || this.#deep.has(socket) || socket.destroyed) return;
    this.#deep.add(socket);
    this.#kernel?.setOption(socket, 'notSentLowWaterBytes', FAST_NOT_SENT_LOW_WATER_BYTES[kind]);
  }

  isDeep(socket: Socket): boolean {
    return this.#deep.has(socket);
  }

  release(socket: Socket): void {
    this.#deep.delete(socket);
  }
}
