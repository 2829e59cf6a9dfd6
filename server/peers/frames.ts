/** What replicas say to each other, without a socket: JSON, each message behind its length in two bytes. */
import * as z from 'zod/mini';
import { reportSchema } from '../quota/report.ts';
import { MAX_FRAME_BYTES } from './limits.ts';

/** A higher one would cut off older replicas in the middle of a rollout. What is new is a feature, named in `hello`. */
export const VERSION = 1;
const LENGTH_BYTES = 2;

const token = z.string().check(z.regex(/^[0-9a-f]{32}$/));
const channel = z.int().check(z.nonnegative());

const frameSchema = z.discriminatedUnion('type', [
  // First from the caller, and then in answer. `server` is one process, and `nonce` ties proofs to this link.
  z.object({
    type: z.literal('hello'),
    version: z.int(),
    server: token,
    nonce: token,
    features: z.optional(z.array(z.string())),
  }),
  // The caller owns a test whose streams are about to open. Answered by `noted`.
  z.object({ type: z.literal('offer'), test: token }),
  z.object({ type: z.literal('noted'), test: token }),
  z.object({ type: z.literal('withdraw'), test: token }),
  // Answered by `joined` if the test is there and the proof is right, and by `close` for any other reason.
  z.object({ type: z.literal('join'), channel, test: token, proof: token }),
  z.object({ type: z.literal('joined'), channel, proof: token, body: z.unknown() }),
  z.object({ type: z.literal('data'), channel, body: z.unknown() }),
  z.object({ type: z.literal('close'), channel }),
  // The feature `counts`. A right proof is answered by all that is known, `caughtUp`, and from then on by changes.
  z.object({ type: z.literal('subscribe'), proof: token }),
  z.object({ type: z.literal('report'), report: reportSchema }),
  z.object({ type: z.literal('caughtUp') }),
]);

export type Frame = z.output<typeof frameSchema>;

export type CountFrame = Extract<Frame, { type: 'subscribe' | 'report' | 'caughtUp' }>;

export function encodeFrame(frame: Frame): Buffer {
  const bytes = Buffer.from(`  ${JSON.stringify(frame)}`);
  bytes.writeUInt16BE(bytes.length - LENGTH_BYTES);
  return bytes;
}

function decode(text: Buffer): Frame | 'invalid' {
  try {
    return frameSchema.parse(JSON.parse(text.toString()));
  } catch {
    return 'invalid';
  }
}

/** Reads frames however they are split, and holds one unfinished frame at most. After `invalid` it gives no more. */
export class FrameParser {
  #held: Buffer | 'failed' = Buffer.alloc(0);

  push(chunk: Buffer): (Frame | 'invalid')[] {
    if (this.#held === 'failed') return [];
    const frames: (Frame | 'invalid')[] = [];
    let rest = Buffer.concat([this.#held, chunk]);
    while (rest.length >= LENGTH_BYTES) {
      const end = LENGTH_BYTES + rest.readUInt16BE();
      const fits = end <= LENGTH_BYTES + MAX_FRAME_BYTES;
      if (fits && rest.length < end) break;
      const frame = fits ? decode(rest.subarray(LENGTH_BYTES, end)) : 'invalid';
      frames.push(frame);
      if (frame === 'invalid') {
        this.#held = 'failed';
        return frames;
      }
      rest = rest.subarray(end);
    }
    this.#held = Buffer.from(rest);
    return frames;
  }
}
