import { Option, type Command } from 'commander';
import { describeMiss, findMisses, type Miss } from '../client/expectations.ts';
import { failedFor, type SpeedTestError } from '../client/measure/errors.ts';
import type { PartialMeasurement } from '../client/measure/estimate.ts';
import type { Warning } from '../client/measure/warnings.ts';
import type { Result } from '../client/node/measure.ts';
import type { NearestOptions } from '../client/node/nearest.ts';
import { parseEndpoint } from '../client/node/options.ts';
import type { Entry } from '../wire/directory.ts';
import { causeOf, Failure, UsageError } from '../runtime/errors.ts';
import { hideLogins } from './arguments.ts';
import { expectationsOf, ThresholdMissed } from './expect-flags.ts';
import { networkOptionsOf } from './network-flags.ts';
import { formatPartial, formatResult, withProgress } from './report.ts';
import { addTestFlags, findUrlFlag, testOptionsOf, type TestFlags } from './test-flags.ts';
import { TraceFile } from './trace-file.ts';

interface Flags extends TestFlags {
  directory?: string;
  country?: string;
  json?: true;
  trace?: string;
}

type Watchers = Pick<NearestOptions, 'onProgress' | 'onTrace' | 'onServer'>;

async function run(server: string | undefined, flags: Flags, watchers: Watchers): Promise<Result> {
  const { directory, country, byteOrder } = flags;
  const options = { ...testOptionsOf(flags), ...watchers };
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
  const misplaced = findUrlFlag(flags);
  if (misplaced) throw new UsageError(`--${misplaced} needs a URL or --directory: HOST[:PORT] is tested over MMG`);
  return measure({ ...options, ...parseEndpoint(server) });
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
    .option('--share', 'store the result on the server, and print its link');
  addTestFlags(command).action(runAndReport);
}
