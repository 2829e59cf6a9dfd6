/** Each reason to doubt a figure. The codes are for programs, and never change. */
export const WARNINGS = {
  unsettled: 'The speed had not settled when the test ended, so the figure is an average of a changing rate.',
  varying: 'The speed rose and fell during the test. The figure is its average, and another test may give another.',
  burst: 'The line was faster at first, then held a lower speed. The figure is that lower, sustained speed.',
  stalled: 'For a time nothing arrived, as in an outage. The figure is an average that includes that time.',
  paused: 'The test was paused, as in a background tab or on a sleeping device. Keep it awake, and test again.',
  saturated: 'The server was the bottleneck: it had no CPU time to spare. Your connection may be faster than this.',
  throttled: 'The server was the bottleneck: its CPU limit held it back. Your connection may be faster than this.',
  'device-busy':
    'This device was the bottleneck: it had no CPU time to spare. Your connection may be faster than this.',
  'few-streams': 'The test had too few connections to be sure of filling this path. It may be faster than this.',
  'one-replica':
    'Only the connections that reached one of several servers were counted. If the test had more, it was faster than this.',
  'no-websocket':
    'No WebSocket got through, as behind some proxies and logins. So the speed may read low, and latency under load high.',
  buffered: 'A proxy holds each upload before passing it on, so upload may read low.',
  compressed: 'A proxy compresses the download. The data is random and does not shrink, but the work may slow it.',
  'size-limited': 'A proxy rejects large uploads. The test used small ones, so upload may read low.',
  'coarse-clock': 'This browser blurs its clock for privacy, so latency, jitter and the grade are only rough.',
  'no-udp': 'Probes over UDP went unanswered, so loss is missing from the result. A firewall may block their port.',
};

export type WarningCode = keyof typeof WARNINGS;

/** Those that doubt a rate. */
export type DirectionWarning = Exclude<WarningCode, 'no-udp'>;

/** `no-udp` says only that loss is missing. */
export const doubtsRate = (code: string): boolean => code !== 'no-udp';

/** Any warning but those of the line itself, and of the clock, says that the test may have read low. */
export const mayReadLow = (code: string): boolean =>
  doubtsRate(code) && !['stalled', 'varying', 'burst', 'coarse-clock'].includes(code);

export interface Warning {
  code: WarningCode;
  message: string;
}
