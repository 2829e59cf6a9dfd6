import { MAX_EXTRA_LENGTH } from '../../results/limits.ts';
import type { Content } from '../../results/result.ts';
import { cleanLabel, oneLine, parsePlan, type Labels } from '../../wire/labels.ts';

/** The test has run, so no label costs its result. One that had to be cut, or cannot be read, is kept in `extra`. */
export function readLabels(labels: Labels): Pick<Content, 'reference' | 'subscriber' | 'plan' | 'extra'> {
  const { reference = '', subscriber = '', plan: typedPlan = '' } = labels;
  const plan = parsePlan(typedPlan);
  const unfit = Object.entries({ reference, subscriber })
    .filter(([, typed]) => cleanLabel(typed) !== oneLine(typed))
    .concat(plan || oneLine(typedPlan) === '' ? [] : [['plan', typedPlan]])
    .map(([name, typed]) => `${name}: ${oneLine(typed)}`);
  return {
    reference: cleanLabel(reference) || null,
    subscriber: cleanLabel(subscriber) || undefined,
    plan,
    extra: [...unfit.join('; ')].slice(0, MAX_EXTRA_LENGTH).join('') || null,
  };
}
