/** The traffic of about the last second, from two counters and no timer. */
const WINDOW_MS = 1000;

export const TRAFFIC_FIELDS = ['trafficWindow', 'currentBytes', 'previousBytes'] as const;
type Traffic = Record<(typeof TRAFFIC_FIELDS)[number], number>;

function roll(traffic: Traffic, nowMs: number): void {
  const window = Math.floor(nowMs / WINDOW_MS);
  if (window === traffic.trafficWindow) return;
  traffic.previousBytes = window === traffic.trafficWindow + 1 ? traffic.currentBytes : 0;
  [traffic.trafficWindow, traffic.currentBytes] = [window, 0];
}

export function addTraffic(traffic: Traffic, bytes: number, nowMs: number): void {
  roll(traffic, nowMs);
  traffic.currentBytes += bytes;
}

export function megabitsPerSecond(traffic: Traffic, nowMs: number): number {
  roll(traffic, nowMs);
  const bytes = traffic.currentBytes + traffic.previousBytes * (1 - (nowMs % WINDOW_MS) / WINDOW_MS);
  return (bytes * 8) / WINDOW_MS / 1000;
}
