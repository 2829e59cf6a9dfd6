/** A result in plain words: what the line is good for, how it compares with the plan, and what to try next. */
import { percentOf, shareOf } from '../../wire/labels.ts';
import { DIRECTIONS } from '../measure/transport.ts';
import { isInDoubt, nextStepsFor, planVerdictOf, ratingOf, USES, type Tone } from './advice.ts';
import { build, find, showText } from './dom.ts';
import type { Findings } from './result.ts';
import { plan, setup } from './setup.ts';
import { wording } from './visit.ts';

const PLAN_TONES = { met: 'good', unsure: 'fair', under: 'poor' };

function showPlan(findings: Findings, tone: Tone | undefined): void {
  for (const direction of DIRECTIONS) {
    const share = shareOf(findings[direction]?.bitsPerSecond, plan, direction);
    const rate = wording.plan({ downloadBitsPerSecond: plan?.[`${direction}BitsPerSecond`] ?? 0 });
    showText(
      `#${direction}-plan`,
      share === undefined ? '' : wording.say('plan.share', { percent: percentOf(share), rate }),
    );
  }
  const found = planVerdictOf(findings, plan);
  // A mean that meets the plan is no comfort on a line that drops out.
  const verdict = found === 'met' && tone === 'poor' ? undefined : found;
  showText('#plan-verdict', verdict && wording.say(`plan.${verdict}`)).className = verdict ? PLAN_TONES[verdict] : '';
}

export function showAnswer(findings: Findings): void {
  const advice = wording.advice(findings);
  showText('#advice', advice?.text).className = advice?.tone ?? '';
  showText('#doubt', isInDoubt(findings) ? wording.say('inDoubt') : '');
  for (const use of USES) {
    const rating = ratingOf(findings, use);
    find(`#${use}`).className = rating?.tone ?? '';
    showText(`#${use} b`, rating && wording.say(`tone.${rating.tone}`));
    showText(`#${use} small`, rating && wording.say(`why.${rating.reason}`));
    find('#uses').hidden = !rating;
  }
  showPlan(findings, advice?.tone);
  // A result's page does not know the tester's plan, and so cannot say that all is well.
  const steps = nextStepsFor(findings, plan).filter((step) => step !== 'fine' || !setup.shared);
  find('#next ul').replaceChildren(...steps.map((step) => build('li', wording.say(`next.${step}`))));
  find('#next').hidden = steps.length === 0;
}
