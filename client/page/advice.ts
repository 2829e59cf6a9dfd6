/** What a line means for calls and games, by all its figures: the worst finding decides. */
import type { Grade } from '../measure/grade.ts';
import type { Findings } from './result.ts';

export type Tone = 'good' | 'fair' | 'poor';
export type Advice = Tone | 'stalled' | 'slow' | 'far' | 'spikes' | 'varying';

export const TONES: Record<Grade, Tone> = { 'A+': 'good', A: 'good', B: 'fair', C: 'fair', D: 'poor', F: 'poor' };

/** What a video call needs each way. */
const CALL_BITS_PER_SECOND = 1e6;
/** ITU-T G.114 advises under 150 ms each way for speech. */
const CALL_ROUND_TRIP_MS = 300;
/** Added to a ping. It is more than one lost packet costs, and more than a call's buffer hides. */
const SPIKE_MS = 500;

/** Nothing unless both directions were measured. */
export function adviceFor({ latency, download, upload, warnings }: Findings): [Advice, Tone] | undefined {
  const { grade, idleMs = 0 } = latency ?? {};
  if (!grade || !download || !upload) return undefined;
  const leastRate = Math.min(
    ...[download, upload].map((each) => each.lowBitsPerSecond ?? each.bitsPerSecond ?? Infinity),
  );
  if (warnings.includes('stalled')) return ['stalled', 'poor'];
  if (leastRate < CALL_BITS_PER_SECOND) return ['slow', 'poor'];
  if (TONES[grade] === 'poor') return ['poor', 'poor'];
  if (idleMs > CALL_ROUND_TRIP_MS) return ['far', 'poor'];
  if (Math.max(download.worstLatencyMs ?? 0, upload.worstLatencyMs ?? 0) > idleMs + SPIKE_MS) return ['spikes', 'fair'];
  return warnings.includes('varying') && TONES[grade] === 'good' ? ['varying', 'fair'] : [TONES[grade], TONES[grade]];
}
