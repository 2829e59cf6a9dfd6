import { createClock } from '../clock.ts';
import type { Device } from '../measure/transport.ts';

/** A page cannot see the browser's network process, which on common machines runs out of CPU time from about here. */
const TRUSTED_BITS_PER_SECOND = 1.2e9;

export function createDevice(): Device {
  let hasRested = true;
  return {
    ...createClock(),
    trustedBitsPerSecond: TRUSTED_BITS_PER_SECOND,
    wasBusy() {
      // A hidden page is given no idle time, and Safari tells of none.
      if (document.hidden || !('requestIdleCallback' in window)) return false;
      if (!hasRested) return true;
      hasRested = false;
      requestIdleCallback(() => (hasRested = true));
      return false;
    },
  };
}
