/** What each alert must and must not fire on. */

/** Series and their values in promtool's notation, a sample a minute from time 0. */
export type Series = Record<string, string>;

export interface AlertCases {
  /** The labels of the one alert that each firing case gives, less its severity and those in `ignoring`. */
  labels: string;
  ignoring?: string[];
  /** Firing at JUDGED_AT. */
  fires: Record<string, Series>;
  /** Never firing up to JUDGED_AT. */
  quiet: Record<string, Series>;
}

export const JUDGED_AT = '30m';

const SERVER = 'namespace="edge",server="oslo"';
const OPERATOR = 'namespace="system"';
const [ZERO, ONE, RISING] = ['0x30', '1x30', '0+10x30'];
const ONCE = '0x5 1x24';

const ofServer = (name: string, labels = '', pod = 'a') => `speedfleet_${name}{${SERVER},pod="${pod}",${labels}}`;
const ofOperator = (name: string, labels = '', pod = 'a') =>
  `speedfleet_operator_${name}{${OPERATOR},pod="${pod}",${labels}}`;
const condition = (type: string, reason: string, pod?: string) =>
  ofServer('server_condition', `type="${type}",reason="${reason}"`, pod);
const SCHEDULE = 'namespace="edge",schedule="nightly"';
const ofSchedule = (name: string, pod = 'a') => `speedfleet_${name}{${SCHEDULE},pod="${pod}"}`;
const LINE = 'instance="home:9986",target="oslo:49986"';
const ofLine = (name: string, labels = '') => `speedfleet_line_${name}{${LINE},${labels}}`;
const probes = (lost: string): Series => ({
  [ofLine('probes_total')]: '0+300x30',
  [ofLine('probes_lost_total', 'direction="up"')]: lost,
  [ofLine('probes_lost_total', 'direction="down"')]: ZERO,
});
const saves = (outcome: string) => ofServer('results_saves_total', `outcome="${outcome}"`);
const refused = (reason: string) => ofServer('refused_total', `reason="${reason}"`);

/** A false condition from two operator replicas, where neither reason lasts long enough to fire by itself. */
const alternating = (type: string, first: string, second: string): Series =>
  Object.fromEntries(
    ['a', 'b'].flatMap((pod) => [
      [condition(type, first, pod), '0x7 stale _x7 0x7 stale'],
      [condition(type, second, pod), '_x8 0x7 stale _x7 0x7'],
    ]),
  );

const transfers = (all: string, bottlenecked: string): Series => ({
  [ofServer('transfer_rate_bytes_per_second_count')]: all,
  [ofServer('bottlenecked_transfers_total', 'cause="throttled"')]: bottlenecked,
  [ofServer('bottlenecked_transfers_total', 'cause="saturated"')]: ZERO,
});

const quota = (used: number, limit: number): Series => ({
  [ofServer('quota_used_bytes')]: `${used}x30`,
  [ofServer('quota_limit_bytes')]: `${limit}x30`,
});

const entry = (renewal: string, expiry: string): Series =>
  Object.fromEntries(
    ['a', 'b'].flatMap((pod) => [
      [ofServer('server_registration_renewal_timestamp_seconds', '', pod), renewal],
      [ofServer('server_registration_expiry_timestamp_seconds', '', pod), expiry],
    ]),
  );

const loneEntry = (expiry: string): Series => ({
  'speedfleet_registration_expiry_timestamp_seconds{instance="lone"}': expiry,
});

const certificate = (expiry: string): Series => ({
  'speedfleet_certificate_expiry_timestamp_seconds{instance="lone"}': expiry,
});

const leaders = (a: string, b: string): Series => ({ [ofOperator('leader')]: a, [ofOperator('leader', '', 'b')]: b });

export const CASES: Record<string, AlertCases> = {
  SpeedfleetServerNotReady: {
    labels: SERVER,
    fires: { 'while the reason keeps changing': alternating('Ready', 'RollingOut', 'CrashLooping') },
    quiet: {
      'after a short rollout': {
        [condition('Ready', 'RollingOut')]: '0x5 stale',
        [condition('Ready', 'Serving')]: '_x6 1x24',
      },
      'when scaled to zero': { [condition('Ready', 'ScaledToZero')]: ZERO },
      'when no pod is wanted, whatever the reason': {
        [condition('Ready', 'LoadBalancerPending')]: ZERO,
        [ofServer('server_desired_replicas')]: ZERO,
      },
      'when suspended': { [condition('Ready', 'Suspended')]: ZERO },
    },
  },
  SpeedfleetServerRefusingClients: {
    labels: `${SERVER},reason="max_sockets"`,
    fires: { 'when the server stays full': { [refused('max_sockets')]: RISING } },
    quiet: {
      'after one burst': { [refused('max_sockets')]: ONCE },
      "on one client's limits": {
        [refused('max_sockets_per_client')]: RISING,
        [refused('client_daily_bytes')]: RISING,
      },
    },
  },
  SpeedfleetServerSaturated: {
    labels: SERVER,
    fires: { 'when a fifth of transfers are held back': transfers(RISING, '0+2x30') },
    quiet: {
      'when a twentieth are': transfers('0+20x30', '0+1x30'),
      'when the only transfer was': transfers(ONCE, ONCE),
      'when idle': transfers(ZERO, ZERO),
    },
  },
  SpeedfleetQuotaNearlySpent: {
    labels: `${SERVER},pod="a"`,
    fires: { 'at 95%': quota(95, 100) },
    quiet: { 'at 85%': quota(85, 100), 'without a quota': quota(95, 0) },
  },
  SpeedfleetRegistrationFailing: {
    labels: SERVER,
    fires: {
      'while the reason keeps changing': alternating('Registered', 'ProbeFailed', 'DirectoryUnreachable'),
      'while still listed': { [condition('Registered', 'RenewalFailing')]: ONE },
    },
    quiet: {
      'when listed': { [condition('Registered', 'Registered')]: ONE },
      'while it waits for the server': { [condition('Registered', 'WaitingForServer')]: ZERO },
    },
  },
  SpeedfleetRegistrationExpiring: {
    labels: SERVER,
    fires: { 'when the renewal is long overdue': entry('600x30', '2400x30') },
    quiet: {
      'when the renewal is a little late': entry('1500x30', '3300x30'),
      'on a ten-second entry that is renewed between scrapes': entry('5+60x30', '10+60x30'),
    },
  },
  SpeedfleetCertificateExpiring: {
    labels: 'instance="lone"',
    fires: { 'with a day left': certificate('86400x30'), 'once it has expired': certificate('1x30') },
    quiet: {
      'with three days left': certificate('259200x30'),
      'if it is renewed at once': certificate('86400x5 7776000x24'),
    },
  },
  SpeedfleetLoneRegistrationExpiring: {
    labels: 'instance="lone"',
    fires: { 'with five minutes left': loneEntry('2100x30'), 'with no entry': loneEntry(ZERO) },
    quiet: { 'when registered soon after the start': loneEntry('0 3660x29') },
  },
  SpeedfleetOperatorNoLeader: {
    labels: '',
    // An operator that is gone has no namespace to report.
    ignoring: ['namespace'],
    fires: { 'when both replicas stand by': leaders(ZERO, ZERO), 'when the operator is gone': leaders('1x5', '0x5') },
    quiet: { 'with a standby': leaders(ONE, ZERO), 'over a handover': leaders('1x10 0x19', '0x12 1x17') },
  },
  SpeedfleetOperatorFailing: {
    labels: OPERATOR,
    fires: {
      'on an error every five minutes': {
        [ofOperator('passes_total', 'result="error"')]: '0x4 1x4 2x4 3x4 4x4 5x4 6',
        [ofOperator('passes_total', 'result="error"', 'b')]: ZERO,
      },
    },
    quiet: {
      'after one error': {
        [ofOperator('passes_total', 'result="error"')]: ONCE,
        [ofOperator('passes_total', 'result="ok"')]: RISING,
      },
    },
  },
  SpeedfleetResultsNotStored: {
    labels: SERVER,
    fires: {
      'when one pod cannot use the database': {
        [ofServer('results_database_up')]: ZERO,
        [ofServer('results_database_up', '', 'b')]: ONE,
      },
      'when the database holds all that it may': {
        [ofServer('results_stored')]: '9x30',
        [ofServer('results_limit')]: '9x30',
      },
      'when saves only fail': { [saves('unavailable')]: RISING, [saves('stored')]: ONE },
    },
    quiet: {
      'over a short outage': { [ofServer('results_database_up')]: '1x10 0x3 1x15', [saves('unavailable')]: ONCE },
      'while some are stored': { [saves('unavailable')]: RISING, [saves('stored')]: RISING },
    },
  },
  SpeedfleetScheduleFailing: {
    labels: SCHEDULE,
    fires: {
      'once for two operator replicas': {
        [ofSchedule('run_passed')]: '1x9 0x20',
        [ofSchedule('run_passed', 'b')]: '1x9 0x20',
      },
    },
    quiet: {
      'while runs pass': { [ofSchedule('run_passed')]: ONE },
      'when the next run soon passes': { [ofSchedule('run_passed')]: '1x9 0x2 1x17' },
    },
  },
  SpeedfleetScheduleStopped: {
    labels: SCHEDULE,
    fires: { 'when no run has finished in time': { [ofSchedule('schedule_overdue_timestamp_seconds')]: '600x30' } },
    quiet: {
      'while runs finish': { [ofSchedule('schedule_overdue_timestamp_seconds')]: '600+60x30' },
      'once it is suspended': { [ofSchedule('schedule_overdue_timestamp_seconds')]: '600x8 stale' },
    },
  },
  SpeedfleetLineDown: {
    labels: LINE,
    fires: { 'while an outage lasts': { [ofLine('up')]: '1x25 0x4' } },
    quiet: { 'over a short outage': { [ofLine('up')]: '1x10 0 1x18' } },
  },
  SpeedfleetLineUnstable: {
    labels: LINE,
    fires: { 'at the third outage': { [ofLine('outages_total')]: '0x9 1x5 2x5 3x8' } },
    quiet: { 'at the second': { [ofLine('outages_total')]: '0x9 1x5 2x14' } },
  },
  SpeedfleetLineLossy: {
    labels: `${LINE},direction="up"`,
    fires: { 'at 2% in one direction': probes('0+6x30') },
    quiet: { 'at a third of a percent': probes('0+1x30'), 'after one burst': probes('0x5 100x24') },
  },
  SpeedfleetLineThresholdMissed: {
    labels: `${LINE},threshold="minDownloadMbps"`,
    fires: {
      'for the threshold that was missed': {
        [ofLine('threshold_missed', 'threshold="minDownloadMbps"')]: ONCE,
        [ofLine('threshold_missed', 'threshold="minUploadMbps"')]: ZERO,
      },
    },
    quiet: { 'when the next test soon passes': { [ofLine('threshold_missed', 'threshold="a"')]: '0x9 1x2 0x17' } },
  },
  SpeedfleetLineNotTested: {
    labels: LINE,
    fires: {
      'when tests fail on a line that works': { [ofLine('test_failed')]: ONCE, [ofLine('up')]: ONE },
      'when the server stays down': { [ofLine('test_failed')]: ZERO, [ofLine('server_up')]: ZERO },
    },
    quiet: {
      'while the line is down': { [ofLine('test_failed')]: ONE, [ofLine('up')]: ZERO },
      'over a restart': { [ofLine('server_up')]: '1x10 0x3 1x15' },
    },
  },
  SpeedfleetLineNotShared: {
    labels: LINE,
    fires: {
      'when results wait on a line that works': { [ofLine('share_backlog')]: ONE, [ofLine('up')]: ONE },
      'when one is refused': { [ofLine('shares_total', 'outcome="refused"')]: ONCE },
    },
    quiet: {
      'while they wait for the line': { [ofLine('share_backlog')]: '1x24 0x5', [ofLine('up')]: '0x22 1x7' },
      'while they are stored': { [ofLine('shares_total', 'outcome="stored"')]: RISING },
    },
  },
  SpeedfleetOperatorWatchDown: {
    labels: `${OPERATOR},pod="a"`,
    fires: {
      'when one watch stays down': {
        [ofOperator('watch_up', 'kind="Pod"')]: ZERO,
        [ofOperator('watch_up', 'kind="Service"')]: ONE,
      },
    },
    quiet: { 'over a short outage': { [ofOperator('watch_up', 'kind="Pod"')]: '1x10 0x3 1x15' } },
  },
};
