/** Every server setting: a config.txt key that is also a flag and a variable. The docs and the CRD draw on it. */
import { PUBLIC_KEY_PATTERN } from '../../wire/access-token.ts';
import { HOST_PATTERN, MAX_NAME_LENGTH, NAME_PATTERN, TTL_SECONDS } from '../../wire/directory.ts';
import { ALWAYS_ALLOWED_BYTES, MAX_UPLOAD_BYTES, MMG_PORT, type ByteOrder } from '../../wire/mmg.ts';
import { STAMP_PORT } from '../../wire/stamp.ts';
import { networks } from '../../runtime/networks.ts';
import * as value from '../../runtime/values.ts';
import { parseAdvertisedPorts } from './advertised-ports.ts';
import { database } from '../../results/location.ts';
import { color, supportUrl } from '../../pages/settings.ts';
import { origins, recordables, webhookSecret } from './page-and-results.ts';
import { peerList } from './peer-list.ts';
import { basePath, publicUrl } from './public-url.ts';
import { threadCount } from './thread-count.ts';

const { MIB } = value;

export interface Setting<T> {
  help: string;
  default: T;
  parse: value.Parser<T>;
  /** A bad value in the file falls back to the default. Otherwise it stops the start: the default could open more. */
  fallsBack?: 'always' | 'above-range';
  /** Never printed, not even in a complaint about it. */
  secret?: true;
}

export const RANGES = {
  max_sockets: { min: 5, max: 65535 },
  max_sockets_per_client: { min: 1, max: 65535 },
  connection_timeout_ms: { min: 0, max: 65534 },
  old_socket_kill_min: { min: 3, max: 30 },
  buffer_size: { min: MIB, max: 5 * MIB },
  max_xfer_size: { min: ALWAYS_ALLOWED_BYTES, max: MAX_UPLOAD_BYTES },
  daily_bytes: { min: value.KIB, max: value.KIB ** 5 },
  client_daily_tests: { min: 1, max: 1_000_000 },
  admit_below_mbps: { min: 1, max: 1_000_000 },
  iperf3_max_duration_s: { min: 1, max: 1800 },
  iperf3_udp_max_mbps: { min: 1, max: 10_000 },
  results_retention_days: { min: 1, max: 36_500 },
  results_max_count: { min: 1, max: 100_000_000 },
  peer_wait_s: { min: 0, max: 600 },
  drain_delay_s: { min: 0, max: 600 },
  drain_timeout_s: { min: 0, max: 3600 },
} satisfies Record<string, value.Range>;

function setting<T>(
  parse: value.Parser<T>,
  fallback: NoInfer<T>,
  help: string,
  marks?: Pick<Setting<T>, 'fallsBack' | 'secret'>,
): Setting<T> {
  return { parse, default: fallback, help, ...marks };
}

/** A setting that has no value until it is given one. */
function optional<T>(
  parse: value.Parser<T>,
  help: string,
  marks?: Pick<Setting<T>, 'fallsBack' | 'secret'>,
): Setting<T | null> {
  return setting<T | null>(parse, null, help, marks);
}

const HARMLESS = { fallsBack: 'always' } as const;
/** The default of a limit is tighter than any value that is above its range. */
const LIMIT = { fallsBack: 'above-range' } as const;

const listener = value.orOff(value.port);
const text: value.Parser<string> = (given) => given;

const name = value.matching(
  new RegExp(`(?=^.{1,${MAX_NAME_LENGTH}}$)${NAME_PATTERN}`, 'u'),
  `up to ${MAX_NAME_LENGTH} printable characters`,
);
const host = value.matching(new RegExp(HOST_PATTERN), 'a host name or an IP address');
const country: value.Parser<string> = (given) =>
  value.matching(/^[A-Z]{2}$/, 'a two-letter country code')(given.toUpperCase());

const portList: value.Parser<string> = (given) => {
  parseAdvertisedPorts(given);
  return given;
};

const publicKey = value.matching(
  new RegExp(PUBLIC_KEY_PATTERN),
  "keys as a directory's /v1/access-key gives them, separated by commas",
);
const publicKeys: value.Parser<string[]> = (given) => given.split(',').map((key) => publicKey(key.trim()));

export const SETTINGS = {
  port: setting(listener, MMG_PORT, 'TCP port of the MMG protocol; 0 picks a free one'),
  http_port: setting(listener, 8080, 'port of the test page, ndt7 and the other HTTP clients'),
  iperf3_port: setting(listener, 5201, 'port of iperf3'),
  stamp_port: setting(listener, 'off', `UDP port of STAMP, for packet loss; the standard's is ${STAMP_PORT}`),
  admin_port: setting(listener, 9986, 'port of /healthz, /readyz and /metrics; keep it off the internet'),
  local_ip_address: setting(value.bindAddress, 'all', 'address that every port listens on'),
  byte_order: setting<ByteOrder>(value.oneOf('big', 'little'), 'big', 'byte order of the MMG length', HARMLESS),
  num_threads: setting(threadCount, 'auto', 'threads that move payload; auto is one for each core, up to 8', HARMLESS),
  tls_cert_file: optional(text, 'PEM certificate chain; with it, http_port speaks TLS and HTTP/2 too'),
  tls_key_file: optional(text, 'its PEM key; both files are read again when they change, and at SIGHUP'),
  advertised_ports: optional(portList, 'the ports that clients use, if they differ, as in mmg=80,iperf3=off', HARMLESS),
  base_path: setting(basePath, '/', 'prefix of every HTTP route, for a proxy that does not strip it'),
  public_url: optional(publicUrl, "the page's address as users see it, for links, previews and the directory"),
  trusted_proxies: setting(networks, [], 'networks whose X-Forwarded-For and PROXY headers count', HARMLESS),
  proxy_protocol: setting(value.boolean, false, 'read a PROXY header, version 1 or 2, from trusted proxies', HARMLESS),
  allowed_networks: setting(networks, [], 'with any, only clients in these networks may test'),
  denied_networks: setting(networks, [], 'clients in these networks may not test, even if they are allowed'),
  access_public_keys: setting(publicKeys, [], 'keys of directories; with any, HTTP and ndt7 tests need a token'),

  iperf3_max_duration_s: setting(
    value.integer(RANGES.iperf3_max_duration_s),
    60,
    'longest iperf3 test; old_socket_kill_min bounds it too',
    LIMIT,
  ),
  iperf3_udp: setting(value.boolean, false, 'answer UDP tests, on the number of iperf3_port', HARMLESS),
  iperf3_udp_max_mbps: setting(
    value.integer(RANGES.iperf3_udp_max_mbps),
    100,
    'highest rate of one UDP test, each way',
    LIMIT,
  ),

  peers: setting(peerList, [], 'the replicas behind the same balancer; a name stands for all its addresses', HARMLESS),
  peer_port: setting(value.port, 9987, 'port for the other replicas, open only while peers is set; keep it private'),
  peer_wait_s: setting(
    value.decimal(RANGES.peer_wait_s),
    0,
    'seconds for which /readyz waits for peers to name this server',
    HARMLESS,
  ),

  max_sockets: setting(value.integer(RANGES.max_sockets), 1024, 'open connections, all protocols together', LIMIT),
  max_sockets_per_client: setting(
    value.integer(RANGES.max_sockets_per_client),
    128,
    'open connections of one client: an IPv4 address or an IPv6 /64',
    LIMIT,
  ),
  connection_timeout_ms: setting(
    value.integer(RANGES.connection_timeout_ms),
    15000,
    'time without progress after which a connection is reset; 0 is off',
    LIMIT,
  ),
  old_socket_kill_min: setting(
    value.integer(RANGES.old_socket_kill_min),
    5,
    'greatest age of a connection, in minutes',
    LIMIT,
  ),
  daily_bytes: setting(
    value.orOff(value.size(RANGES.daily_bytes)),
    'off',
    'payload in a UTC day, both ways, after which tests are refused',
  ),
  client_daily_bytes: setting(value.orOff(value.size(RANGES.daily_bytes)), 'off', 'the same for each client'),
  client_daily_tests: setting(
    value.orOff(value.integer(RANGES.client_daily_tests)),
    'off',
    'tests of one client in a UTC day',
  ),
  quota_file: optional(text, "where the day's counts are kept over a restart"),
  admit_below_mbps: setting(
    value.orOff(value.decimal(RANGES.admit_below_mbps)),
    'off',
    'no new client while traffic, both ways together, is above this',
  ),
  max_xfer_size: setting(value.size(RANGES.max_xfer_size), MAX_UPLOAD_BYTES, 'largest MMG transfer, either way', LIMIT),
  in_buffer_size: optional(
    value.size(RANGES.buffer_size),
    "SO_RCVBUF; unset leaves the kernel's autotuning on",
    HARMLESS,
  ),
  out_buffer_size: optional(
    value.size(RANGES.buffer_size),
    "SO_SNDBUF; unset leaves the kernel's autotuning on",
    HARMLESS,
  ),

  drain_delay_s: setting(value.decimal(RANGES.drain_delay_s), 0, 'seconds of still accepting after SIGTERM', HARMLESS),
  drain_timeout_s: setting(
    value.decimal(RANGES.drain_timeout_s),
    30,
    'seconds that running tests then get to finish',
    HARMLESS,
  ),

  public: setting(value.boolean, true, 'register with a directory, if a URL is set'),
  speed_test_registration_url: optional(
    value.httpUrl,
    "a directory's URL, or a URL template in the original's style",
    HARMLESS,
  ),
  registration_token: optional(text, "the directory's token", { secret: true }),
  registration_code1: optional(text, 'value of {code1} in the template', { secret: true }),
  registration_code2: optional(text, 'value of {code2} in the template', { secret: true }),
  registration_name: optional(name, "name in the directory; unset means the machine's host name", HARMLESS),
  registration_host: optional(host, 'address in the directory; unset means the one that the directory sees'),
  registration_city: optional(name, 'city in the directory', HARMLESS),
  registration_country: optional(country, 'country in the directory', HARMLESS),
  registration_ttl_s: setting(
    value.integer(TTL_SECONDS),
    TTL_SECONDS.default,
    "life of the entry, renewed at half; a template's is 25 hours",
    HARMLESS,
  ),

  results_database: setting(
    value.orOff(database),
    'off',
    'where results are stored: a file, for SQLite, or a postgres:// URL',
    { secret: true },
  ),
  results_database_file: optional(
    text,
    'holds results_database; a postgres:// URL in it is read again when it changes',
  ),
  results_retention_days: setting(
    value.integer(RANGES.results_retention_days),
    90,
    "this server's older results are deleted",
  ),
  results_address: setting(
    value.oneOf('full', 'network', 'none'),
    'network',
    "what is kept of the client's address; network is its /24 or /48",
  ),
  results_max_count: setting(
    value.integer(RANGES.results_max_count),
    2_000_000,
    'results in the database, beyond which no more are stored',
  ),
  results_server_name: optional(
    name,
    "this server's name in its results; unset means registration_name, or else with PostgreSQL the host name",
  ),
  results_owner: optional(
    name,
    "marks results as this server's own, so that a changed retention applies to them alone",
  ),
  results_record: setting(recordables, [], "tests of which the server's own figures are stored: iperf3, ndt7, files"),
  results_webhook_url: optional(value.httpUrl, 'each result is posted there', { secret: true }),
  results_webhook_secret: optional(webhookSecret, 'signs those posts, as Standard Webhooks has it', { secret: true }),
  results_webhook_secret_file: optional(text, 'holds results_webhook_secret, and is read again when it changes'),

  page_title: optional(name, "the page's heading", HARMLESS),
  page_logo_file: optional(text, 'its logo: a PNG, JPEG or SVG file of up to 128 KiB'),
  page_color: optional(color, 'its colour', HARMLESS),
  page_privacy_url: optional(value.httpUrl, 'a privacy notice that it links to', HARMLESS),
  page_support_url: optional(supportUrl, 'where it sends visitors for help; also mailto: or tel:', HARMLESS),
  page_directory_url: optional(
    publicUrl,
    'where it sends visitors for a fresh link or another server; unset means none, or with access tokens the directory that the server registers with',
    HARMLESS,
  ),
  page_commands: setting(value.boolean, true, 'offer commands for a terminal on the page', HARMLESS),
  page_language_path: optional(text, 'a language for the page, as a file such as nl.json, or a folder of such files'),
  page_frame_ancestors: setting(origins, [], 'sites that may embed the page', HARMLESS),

  debug: setting(
    value.boolean,
    false,
    'verbose log, copied to debug.txt beside the config file if one is in use',
    HARMLESS,
  ),
};

export type SettingKey = keyof typeof SETTINGS;
export type Settings = { [Key in SettingKey]: (typeof SETTINGS)[Key]['default'] };

export const SETTING_KEYS = Object.keys(SETTINGS) as SettingKey[];

export const flagOf = (key: SettingKey): string => `--${key.replaceAll('_', '-')}`;
export const variableOf = (key: SettingKey): string => `SPEEDFLEET_${key.toUpperCase()}`;

export function defaultSettings(): Settings {
  return Object.fromEntries(SETTING_KEYS.map((key) => [key, SETTINGS[key].default])) as Settings;
}
