/** A wait in the unit that a person would use. It is rounded up, so that whoever waits that long is let in. */
export function roundWait(seconds: number): [count: number, unit: 'hour' | 'minute' | 'second'] {
  if (seconds > 7200) return [Math.ceil(seconds / 3600), 'hour'];
  return seconds > 120 ? [Math.ceil(seconds / 60), 'minute'] : [Math.ceil(seconds), 'second'];
}
