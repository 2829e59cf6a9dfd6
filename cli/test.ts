import { Option, type Command } from 'commander';
import { describeMiss, findMisses, optionsFor, type Miss } from '../client/expectations.ts';
import { failedFor, type SpeedTestError } from '../client/measure/errors.ts';
import type { PartialMeasurement } from '../client/measure/estimate.ts';
import type { Warning } from '../client/measure/warnings.ts';
import type { Result } from '../client/node/measure.ts';
import type { NearestOptions } from '../client/node/nearest.ts';
import { DEFAULTS, parseEndpoint, RANGES } from '../client/node/options.ts';
import type { Entry } from '../wire/directory.ts';
import type { ByteOrder } from '../wire/mmg.ts';
import { cleanLabel, MAX_LABEL_LENGTH, oneLine, parsePlan, PLAN_FORM, type Labels } from '../wire/labels.ts';
import { causeOf, Failure, UsageError } from '../runtime/errors.ts';
import { BadValue, decimal, integer, oneOf, type Parser } from '../runtime/values.ts';
import { hideLogins, parsedBy } from './arguments.ts';
import { addExpectFlags, expectationsOf, ThresholdMissed, type ExpectFlags } from './expect-flags.ts';
import { addNetworkFlags, networkOptionsOf, type NetworkFlags } from './network-flags.ts';
import { formatPartial, formatResult, withProgress } from './report.ts';
import { TraceFile } from './trace-file.ts';

interface Flags extends NetworkFlags, ExpectFlags, Labels {
  directory?: string;
  country?: string;
  json?: true;
  trace?: string;
  share?: true;
  duration?: number;
  streams?: number;
  lossProbes?: number;
  stampPort?: number;
  pathMtu?: true;
  token?: string;
  byteOrder?: ByteOrder;
}

type Watchers = Pick<NearestOptions, 'onProgress' | 'onTrace' | 'onServer'>;

async function run(server: string | undefined, flags: Flags, watchers: Watchers): Promise<Result> {
  const { directory, country, duration, streams, lossProbes, stampPort, pathMtu, token, byteOrder } = flags;
  const needed = optionsFor(expectationsOf(flags));
  const options = {
    ...networkOptionsOf(flags),
    durationSeconds: duration,
    streams,
    lossProbes: lossProbes ?? needed.lossProbes,
    stampPort,
    pathMtu: pathMtu ?? needed.pathMtu,
    token,
    ...watchers,
  };
  if (directory !== undefined) {
    if (server !== undefined) throw new UsageError('give a server or --directory, not both');
    const { measureNearest } = await import('../client/node/nearest.ts');
    return measureNearest({ ...options, directory, country, needsPage: flags.share });
  }
  if (server === undefined)
    throw new UsageError('give a server as HOST[:PORT] or a URL, or --directory URL to find one');
  if (country !== undefined) throw new UsageError('--country needs --directory');
  const { measure } = await import('../client/node/measure.ts');
  if (server.includes('://')) {
    if (byteOrder !== undefined) throw new UsageError('--byte-order is for MMG, and a URL does not use it');
    return measure({ ...options, url: server });
  }
  const misplaced = (['proxy', 'ca', 'token'] as const).find((flag) => flags[flag]);
  if (misplaced) throw new UsageError(`--${misplaced} needs a URL or --directory: HOST[:PORT] is tested over MMG`);
  return measure({ ...options, ...parseEndpoint(server), byteOrder });
}

function print(flags: Flags, json: { warnings: Warning[] } & Record<string, unknown>, text: string): void {
  console.log(flags.json ? JSON.stringify(json, null, 2) : text);
  if (!flags.json) for (const { message } of json.warnings) console.error(`Warning: ${message}`);
}

type Share = { id: string; url: string };

const withLink = (text: string, share: Share | undefined): string => (share ? `${text}\nLink      ${share.url}` : text);

/** As it was given, or as a directory lists it. */
type Tested = string | Entry | undefined;

/** Gives the cause if it was asked for and failed. The figures are printed either way. */
async function store(
  server: Tested,
  flags: Flags,
  result: Result | SpeedTestError,
): Promise<{ share?: Share; problem?: string }> {
  if (!flags.share || server === undefined) return {};
  const { directory = '', token, reference, subscriber, plan } = flags;
  const options = { ...networkOptionsOf(flags), directory, token, reference, subscriber, plan };
  try {
    const page =
      typeof server === 'string'
        ? { url: server }
        : await (await import('../client/node/nearest.ts')).pageOf(server, options);
    return { share: await (await import('../client/node/share.ts')).share(result, { ...options, ...page }) };
  } catch (error) {
    return { problem: `the result was not stored: ${causeOf(error)}` };
  }
}

/** Unset where nothing is expected. */
function missesOf(figures: Result | PartialMeasurement, flags: Flags): Miss[] | undefined {
  const expect = expectationsOf(flags);
  return Object.keys(expect).length > 0 ? findMisses(figures, expect) : undefined;
}

/** A download that was measured to its end is printed, and so is a path MTU, though the test failed. */
async function reportFailure(server: Tested, flags: Flags, error: SpeedTestError): Promise<void> {
  const { partial, reason, message } = error;
  // A server that never answered would not take the result either.
  const { share, problem } = partial?.latency ? await store(server, flags, error) : {};
  if (partial?.download || partial?.pathMtu) {
    const failure = { reason, message: hideLogins(message, process.argv) };
    const json = { ...partial, error: failure, misses: missesOf(partial, flags), share };
    print(flags, json, withLink(formatPartial(partial), share));
  } else if (share) console.error(`speedfleet: the failed test is stored at ${share.url}`);
  if (problem) console.error(`speedfleet: ${hideLogins(problem, process.argv)}`);
}

async function runAndReport(server: string | undefined, flags: Flags): Promise<void> {
  if (flags.share && flags.directory === undefined && !server?.includes('://'))
    throw new UsageError("--share needs the URL of the server's test page, or --directory");
  let tested: Tested = server;
  const file = flags.trace === undefined ? undefined : new TraceFile(flags.trace);
  const running = withProgress(process.stderr, (onProgress) =>
    run(server, flags, { onProgress, onTrace: file?.write, onServer: (entry) => (tested = entry) }),
  );
  const result = await running.catch(async (error: unknown) => {
    if (failedFor(error)) await reportFailure(tested, flags, error);
    if (file?.problem) console.error(`speedfleet: ${file.problem}`);
    throw error;
  });
  const { share, problem } = await store(tested, flags, result);
  const misses = missesOf(result, flags);
  print(flags, { ...result, misses, share }, withLink(formatResult(result), share));
  if (flags.pathMtu && result.pathMtu === undefined && flags.minPathMtu === undefined)
    console.error(
      "Warning: The path MTU was not measured. That needs Linux, and an answer from the server's STAMP port.",
    );
  for (const miss of misses ?? []) console.error(`${miss.sure ? 'Missed' : 'Inconclusive'}: ${describeMiss(miss)}`);
  const problems = [problem, file?.problem].filter(Boolean);
  if (problems.length > 0) throw new Failure(problems.join('; '));
  if (misses?.length)
    throw new ThresholdMissed(
      misses[0]!.sure ? 'the line missed a threshold' : 'the test cannot tell whether the line meets its thresholds',
    );
}

const label: Parser<string> = (text) => {
  if (text === '' || cleanLabel(text) !== oneLine(text)) throw new BadValue(`up to ${MAX_LABEL_LENGTH} characters`);
  return text;
};

const plan: Parser<string> = (text) => {
  if (!parsePlan(text)) throw new BadValue(PLAN_FORM);
  return text;
};

const toStore = (flags: string, description: string, parse: Parser<string>): Option =>
  new Option(flags, description).argParser(parsedBy(parse)).implies({ share: true });

export function defineTest(program: Command): void {
  const command = program
    .command('test')
    .description('measure download, upload, latency and loss against a server')
    .argument('[server]', "HOST[:PORT] for MMG, by default on port 49986, or the URL of a server's test page")
    .addOption(
      new Option('--directory <url>', "use this directory's server with the lowest latency").conflicts('byteOrder'),
    )
    .option('--country <code>', 'with --directory: only servers in this country, such as DE')
    .option('--json', 'print the result as JSON')
    .option('--trace <file>', 'save what the test recorded, as JSON, also if it fails')
    .option('--share', 'store the result on the server, and print its link')
    .addOption(toStore('--reference <text>', "to store with it, such as a ticket's number", label))
    .addOption(toStore('--subscriber <text>', 'whose line it is; stored, and not shown at the link', label))
    .addOption(toStore('--plan <down/up>', 'the rates that were sold, in Mbit/s, to store with it', plan))
    .option(
      '--duration <seconds>',
      'time for each direction; the default is 10, and more if the line needs it',
      parsedBy(decimal(RANGES.durationSeconds)),
    )
    .option(
      '--streams <count>',
      'parallel connections; the default is as many as the path needs',
      parsedBy(integer(RANGES.streams)),
    )
    .option(
      '--loss-probes <count>',
      'probes of the idle line, where the server offers STAMP; the default is 200, or what --max-loss-percent needs',
      parsedBy(integer(RANGES.lossProbes)),
    )
    .option('--path-mtu', 'also find the largest packet that passes, where the server offers STAMP')
    .option(
      '--stamp-port <port>',
      "the server's STAMP port, if not the one that it names",
      parsedBy(integer(RANGES.stampPort)),
    )
    .option(
      '--timeout <seconds>',
      'how long the server may be silent',
      parsedBy(decimal(RANGES.timeoutSeconds)),
      DEFAULTS.timeoutSeconds,
    )
    .option(
      '--byte-order <order>',
      "an MMG server's byte order: big, the default, or little",
      parsedBy(oneOf('big', 'little')),
    )
    .option('--token <token>', 'an access token, for a URL whose server asks for one');
  addNetworkFlags(addExpectFlags(command)).action(runAndReport);
}
