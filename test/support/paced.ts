/** A client that moves payload at about a rate that it chooses, and reports what it timed. */
import { setTimeout } from 'node:timers/promises';

const PIECE_BYTES = 64 * 1024;
const PIECES = 12;

/** Its requests go to `urls` in turn, as through a balancer. Gives the two directions of a result. */
export async function moveAndTime(urls: string[], headers: Record<string, string> = {}) {
  const time = async (ask: (url: string) => Promise<Response>) => {
    // The first request opens a connection, which is no part of the time.
    for (const url of urls) await (await fetch(`${url}/api/ping`, { headers })).arrayBuffer();
    const startMs = performance.now();
    for (let piece = 0; piece < PIECES; piece++) {
      if (piece > 0) await setTimeout(100);
      await (await ask(urls[piece % urls.length]!)).arrayBuffer();
    }
    const seconds = (performance.now() - startMs) / 1000;
    return { bitsPerSecond: (8 * PIECES * PIECE_BYTES) / seconds, seconds };
  };
  return {
    download: await time((url) => fetch(`${url}/api/download?bytes=${PIECE_BYTES}`, { headers })),
    upload: await time((url) =>
      fetch(`${url}/api/upload`, { method: 'POST', headers, body: Buffer.alloc(PIECE_BYTES) }),
    ),
  };
}
