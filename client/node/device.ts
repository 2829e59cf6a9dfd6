import { openThrottling } from '../../runtime/cgroup.ts';
import { createClock } from '../clock.ts';
import type { Device } from '../measure/transport.ts';

/** An event loop that works for more of its time than this has none to spare. */
const BUSY_ABOVE = 0.9;

let throttledSeconds: (() => number) | undefined;

export function createDevice(): Device {
  const readThrottling = (throttledSeconds ??= openThrottling());
  let [loop, throttled] = [performance.eventLoopUtilization(), readThrottling()];
  return {
    ...createClock(),
    wasBusy() {
      const [loopBefore, throttledBefore] = [loop, throttled];
      [loop, throttled] = [performance.eventLoopUtilization(), readThrottling()];
      return throttled > throttledBefore || performance.eventLoopUtilization(loop, loopBefore).utilization > BUSY_ABOVE;
    },
  };
}
