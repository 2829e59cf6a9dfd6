/** The fixed limits of pictures, each with its reason. */
import type { Rate } from '../../../runtime/rate-limit.ts';

export const PAINTER = {
  /** A picture needs a few MiB. The rest is for converting a JPEG. */
  maxHeapMib: 96,
  /** Holds the largest logo twice: as it is decoded, and as it is drawn. */
  maxWasmMib: 192,
  /** Links are pasted in bursts, and between them the memory is better left to tests. */
  idleMs: 60_000,
};

/** Longer than a request waits: on a fraction of a core, a painter would else be taken for hung at each start. */
export const FIRST_PICTURE_WITHIN_MS = 20_000;

/** A start takes about half a second of a core, so a painter that dies each time takes a twentieth of one. */
export const PAINTER_STARTS: Rate = { perSecond: 0.1, burst: 5 };

export const LOGO = {
  /** Its place in picture.svg. */
  width: 160,
  height: 48,
  /** Of all its images together. A file of 32 KiB can hold 250 million, which take over 1 GiB. */
  maxPixels: 10_000_000,
  /** Of a JPEG that the renderer cannot read. Converting it takes about 50 bytes for each. */
  maxConvertedPixels: 2_100_000,
  /** SVG files within SVG files. Each is a drawing of its own, and no editor nests them deeper. */
  maxDepth: 3,
  /** Its size is halved so often, since the renderer skips pixels when it shrinks an image by more than half. */
  halvings: 2,
  /** The largest takes 2 s. The rest is for a server that starts on a fraction of a core. */
  drawnWithinMs: 20_000,
  /** With time for the process to start. */
  answerWithinMs: 30_000,
  /** Its process may have been killed for another reason than the logo. */
  tries: 3,
};

/** No language of the font stacks more on a letter, and a pile of them would run over other lines. */
export const MAX_MARKS = 2;
