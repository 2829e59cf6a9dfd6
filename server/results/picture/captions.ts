/** What a picture says, in signs that its font has. */
import { doubtsRate } from '../../../client/measure/warnings.ts';
import { lossAdviceFor, type Tone } from '../../../client/page/advice.ts';
import { findingsOf } from '../../../client/page/result.ts';
import { ENGLISH, type Language } from '../../../client/page/languages/en.ts';
import { noteOf, Wording } from '../../../client/page/wording.ts';
import { sampleOf } from '../../../wire/loss.ts';
import type { SharedResult } from '../../../wire/results.ts';
import { PRODUCT_NAME } from '../../../pages/branding.ts';
import type { Typeface } from './typeface.ts';

export interface Reading {
  label: string;
  figure: string;
  unit: string;
}

/** A text that has nothing to say is empty. */
export interface Captions {
  title: string;
  server: string;
  time: string;
  reference: string;
  rates: Record<'download' | 'upload', Reading>;
  latencies: Record<'idle' | 'jitter' | 'downloadLatency' | 'uploadLatency', Reading>;
  loss: string;
  /** The first of the failure, the loss, the grade and the warning. `remarks` has the others. */
  headline: string;
  tone: Tone;
  remarks: string;
  note: string;
}

/** A reference with a sign left out would read as another reference. */
const STAND_IN = '□';

/** Without the signs that the font lacks. Empty if that leaves no letter, as `1` is no name for `東京 1`. */
export function drawableName(name: string, typeface: Typeface): string {
  const rest = typeface.drawable(name);
  return /\p{L}/u.test(name) && !/\p{L}/u.test(rest) ? '' : rest;
}

function findingsIn(shared: SharedResult, wording: Wording): { tone: Tone; title: string }[] {
  const { failure, warnings } = shared;
  const findings = findingsOf(shared);
  const [verdict, ofLoss] = [wording.verdict(findings), lossAdviceFor(findings)];
  const failed = wording.say(failure?.direction ? `failed.${failure.direction}` : 'unfinished');
  return [
    ...(failure ? [{ tone: 'poor' as const, title: failed }] : []),
    ...(ofLoss ? [{ tone: ofLoss[1], title: wording.say('loss.found') }] : []),
    ...(verdict ? [verdict] : []),
    ...(warnings.some(doubtsRate) ? [{ tone: 'fair' as const, title: wording.say('hasWarnings') }] : []),
  ];
}

/** Of the idle line, with the counts that it rests on. */
function describeLoss({ loss }: SharedResult, wording: Wording): string {
  const parts = (['down', 'up'] as const).flatMap((direction) => {
    const sample = sampleOf(loss?.idle, direction);
    if (!sample) return [];
    return `${wording.say(`loss.${direction}`)}: ${wording.percent(sample.fraction)}% (${sample.lost}/${sample.packets})`;
  });
  return parts.join(' · ');
}

/** In English if the font lacks the language's script, as it does Chinese. */
export function buildCaptions(
  shared: SharedResult,
  title: string | null,
  language: Language,
  typeface: Typeface,
): Captions {
  const wording = new Wording(
    typeface.lacks(language.words.title + language.words.download).length === 0 ? language : ENGLISH,
  );
  const rate = (label: string, bitsPerSecond: number | null): Reading => {
    const [figure, unit] = wording.rate(bitsPerSecond);
    return { label, figure, unit };
  };
  const latency = (label: string, ms: number | null): Reading => ({ label, figure: wording.ms(ms), unit: 'ms' });
  const [headline, ...remarks] = findingsIn(shared, wording);
  const reference = typeface.drawable(shared.reference ?? '', STAND_IN);
  return {
    title: drawableName(title ?? '', typeface) || wording.say('title'),
    server: title !== null && shared.server === PRODUCT_NAME ? '' : drawableName(shared.server, typeface),
    time: `${shared.storedAt.slice(0, 16).replace('T', ' ')} UTC`,
    reference: reference && wording.say('reference', { reference }),
    rates: {
      download: rate(`↓ ${wording.say('download')}`, shared.downloadBitsPerSecond),
      upload: rate(`↑ ${wording.say('upload')}`, shared.uploadBitsPerSecond),
    },
    latencies: {
      idle: latency(wording.say('idle'), shared.idleLatencyMs),
      jitter: latency(wording.say('jitter'), shared.jitterMs),
      downloadLatency: latency(wording.say('whileDownloading'), shared.downloadLatencyMs),
      uploadLatency: latency(wording.say('whileUploading'), shared.uploadLatencyMs),
    },
    loss: describeLoss(shared, wording),
    headline: headline?.title ?? '',
    tone: headline?.tone ?? 'fair',
    remarks: remarks.map((remark) => remark.title).join(' '),
    note: wording.say(noteOf(shared)),
  };
}
