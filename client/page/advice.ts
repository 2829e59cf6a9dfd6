/** What a line means for calls and games, by all its figures: the worst finding decides. */
import { lossLevelOf } from '../../wire/loss.ts';
import type { Grade } from '../measure/grade.ts';
import type { Findings } from './result.ts';

export type Tone = 'good' | 'fair' | 'poor';
export type Advice = Tone | 'stalled' | 'broken' | 'lossy' | 'slow' | 'far' | 'spikes' | 'varying';

export const TONES: Record<Grade, Tone> = { 'A+': 'good', A: 'good', B: 'fair', C: 'fair', D: 'poor', F: 'poor' };

/** What a video call needs each way. */
const CALL_BITS_PER_SECOND = 1e6;
/** ITU-T G.114 advises under 150 ms each way for speech. */
const CALL_ROUND_TRIP_MS = 300;
/** Added to a ping. It is more than one lost packet costs, and more than a call's buffer hides. */
const SPIKE_MS = 500;

export function lossAdviceFor({ loss }: Findings): [Advice, Tone] | undefined {
  const level = lossLevelOf(loss);
  return level === 'poor' ? ['broken', level] : level === 'fair' ? ['lossy', level] : undefined;
}

/** Unless both directions were measured, only of loss, which may be why they were not. */
export function adviceFor(findings: Findings): [Advice, Tone] | undefined {
  const [{ latency, download, upload, warnings }, ofLoss] = [findings, lossAdviceFor(findings)];
  const { grade, idleMs = 0 } = latency ?? {};
  if (!grade || !download || !upload) return ofLoss;
  const leastRate = Math.min(
    ...[download, upload].map((each) => each.lowBitsPerSecond ?? each.bitsPerSecond ?? Infinity),
  );
  // Heavy loss stalls and slows a transfer, so it is named before them.
  if (ofLoss?.[1] === 'poor') return ofLoss;
  if (warnings.includes('stalled')) return ['stalled', 'poor'];
  if (leastRate < CALL_BITS_PER_SECOND) return ['slow', 'poor'];
  if (TONES[grade] === 'poor') return ['poor', 'poor'];
  if (idleMs > CALL_ROUND_TRIP_MS) return ['far', 'poor'];
  if (ofLoss) return ofLoss;
  if (Math.max(download.worstLatencyMs ?? 0, upload.worstLatencyMs ?? 0) > idleMs + SPIKE_MS) return ['spikes', 'fair'];
  return warnings.includes('varying') && TONES[grade] === 'good' ? ['varying', 'fair'] : [TONES[grade], TONES[grade]];
}
