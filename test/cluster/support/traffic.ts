/** MMG clients that check every byte count and never retry. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { decodeLength, DOWNLOADS, encodeUpload, LENGTH_BYTES, MMG_PORT } from '../../../wire/mmg.ts';
import { KIB, MIB } from '../../../runtime/values.ts';

/** Is awaited after each piece of a transfer, with the piece's size. */
type Pace = (bytes: number) => Promise<unknown> | undefined;
type Direction = 'download' | 'upload';

const SILENCE_LIMIT_MS = 20_000;
const PIECE = Buffer.alloc(16 * KIB);

async function download(socket: Socket, bytes: number, pace: Pace): Promise<void> {
  socket.write([...DOWNLOADS].find(([, size]) => size === bytes)![0]);
  let [head, received] = [Buffer.alloc(0), 0];
  for await (const piece of socket) {
    if (head.length < LENGTH_BYTES) head = Buffer.concat([head, piece]);
    received += piece.length;
    await pace(piece.length);
  }
  assert.equal(received, LENGTH_BYTES + bytes, `got ${received} of ${LENGTH_BYTES + bytes} bytes`);
  assert.equal(decodeLength(head, 'big'), bytes);
}

/** The server confirms an upload by closing in good order after the last byte. Any other ending is a reset. */
async function upload(socket: Socket, bytes: number, pace: Pace): Promise<void> {
  let sent = 0;
  async function send(): Promise<void> {
    socket.write(encodeUpload(bytes, 'big'));
    while (sent < bytes && socket.writable) {
      const piece = PIECE.subarray(0, bytes - sent);
      socket.write(piece);
      sent += piece.length;
      if (sent < bytes) await pace(piece.length);
    }
  }
  await Promise.all([once(socket.resume(), 'end'), send()]);
  assert.equal(sent, bytes, `the server closed after ${sent} of ${bytes} bytes`);
}

export async function transfer(host: string, direction: Direction, bytes: number, pace: Pace = () => undefined) {
  const socket = connect({ host, port: MMG_PORT, noDelay: true, timeout: SILENCE_LIMIT_MS });
  socket.on('timeout', () => socket.destroy(new Error(`silent for ${SILENCE_LIMIT_MS} ms`)));
  try {
    await once(socket, 'connect');
    await { download, upload }[direction](socket, bytes, pace);
  } finally {
    socket.destroy();
  }
}

export class Traffic {
  readonly completed = { download: 0, upload: 0, slow: 0 };
  readonly failures: string[] = [];
  readonly #host: string;
  readonly #clients: Promise<void>[];
  #stopped = false;

  /** Starts a client for each of `directions`, which begins a transfer the moment its last one ends. */
  constructor(host: string, directions: Direction[] = ['download', 'upload', 'download', 'upload']) {
    this.#host = host;
    this.#clients = directions.map(async (direction) => {
      // About 3 MB/s each, which leaves the cores to the cluster.
      const pace: Pace = (bytes) => setTimeout(bytes / (3 * KIB));
      while (!this.#stopped) await this.#count(direction, transfer(host, direction, 100 * KIB, pace));
    });
  }

  async #count(kind: keyof Traffic['completed'], attempt: Promise<void>): Promise<void> {
    try {
      await attempt;
      this.completed[kind]++;
    } catch (error) {
      this.failures.push(`${new Date().toISOString()} ${kind}: ${error}`);
    }
  }

  /** Runs `step` while `count` slow transfers, half in each direction, are under way from before it until after it. */
  async across(count: number, step: () => Promise<void>): Promise<void> {
    let [hurry, ended] = [false, 0];
    const slow = Array.from({ length: count }, (_, index) => {
      const started = Promise.withResolvers<void>();
      // A download must be too large for the socket buffers, or the server would be done with it at once.
      const [direction, bytes, bytesPerMs] =
        index % 2 ? (['upload', 2 * MIB, 16] as const) : (['download', 10 * MIB, 64] as const);
      const pace: Pace = (size) => (started.resolve(), hurry ? undefined : setTimeout(size / bytesPerMs));
      const done = this.#count('slow', transfer(this.#host, direction, bytes, pace)).then(() => ended++);
      return { started: Promise.race([started.promise, done]), done };
    });
    try {
      await Promise.all(slow.map(({ started }) => started));
      await step();
      assert.equal(ended, 0, `slow transfers ended before the step did: ${this.failures.join('; ')}`);
    } finally {
      hurry = true;
      await Promise.all(slow.map(({ done }) => done));
    }
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all(this.#clients);
  }
}
