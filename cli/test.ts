import { Option, type Command } from 'commander';
import { failedFor } from '../client/measure/errors.ts';
import type { Warning } from '../client/measure/warnings.ts';
import type { Result } from '../client/node/measure.ts';
import { DEFAULTS, parseEndpoint, RANGES, type TestOptions } from '../client/node/options.ts';
import type { ByteOrder } from '../wire/mmg.ts';
import { MAX_REFERENCE_LENGTH } from '../wire/results.ts';
import { NAME_PATTERN } from '../wire/directory.ts';
import { causeOf, Failure, UsageError } from '../runtime/errors.ts';
import { decimal, integer, matching, oneOf } from '../runtime/values.ts';
import { hideLogins, parsedBy } from './arguments.ts';
import { addNetworkFlags, networkOptionsOf, type NetworkFlags } from './network-flags.ts';
import { formatPartial, formatResult, withProgress } from './report.ts';
import { TraceFile } from './trace-file.ts';

interface Flags extends NetworkFlags {
  directory?: string;
  country?: string;
  json?: true;
  trace?: string;
  share?: true;
  reference?: string;
  duration?: number;
  streams?: number;
  token?: string;
  byteOrder?: ByteOrder;
}

async function run(server: string | undefined, flags: Flags, watchers: TestOptions): Promise<Result> {
  const { directory, country, duration, streams, token, byteOrder } = flags;
  const options = { ...networkOptionsOf(flags), durationSeconds: duration, streams, token, ...watchers };
  if (directory !== undefined) {
    if (server !== undefined) throw new UsageError('give a server or --directory, not both');
    const { measureNearest } = await import('../client/node/nearest.ts');
    return measureNearest({ ...options, directory, country });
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

/** A download that was measured to its end is printed, though the test failed. */
function printPartial(flags: Flags, error: unknown): void {
  if (!failedFor(error) || !error.partial?.latency || !error.partial.download) return;
  const json = { ...error.partial, error: { reason: error.reason, message: hideLogins(error.message, process.argv) } };
  print(flags, json, formatPartial(error.partial.latency, error.partial.download));
}

async function runAndReport(server: string | undefined, flags: Flags): Promise<void> {
  if (flags.share && !server?.includes('://')) throw new UsageError("--share needs the URL of the server's test page");
  const file = flags.trace === undefined ? undefined : new TraceFile(flags.trace);
  const running = withProgress(process.stderr, (onProgress) =>
    run(server, flags, { onProgress, onTrace: file?.write }),
  );
  const result = await running.catch((error: unknown) => {
    printPartial(flags, error);
    if (file?.problem) console.error(`speedfleet: ${file.problem}`);
    throw error;
  });
  const options = { ...networkOptionsOf(flags), url: server ?? '', token: flags.token, reference: flags.reference };
  // The figures are printed whether or not they could be stored.
  const stored = flags.share && (await (await import('../client/node/share.ts')).share(result, options).catch(causeOf));
  const share = typeof stored === 'object' ? stored : undefined;
  print(flags, { ...result, share }, [formatResult(result), ...(share ? [`Link      ${share.url}`] : [])].join('\n'));
  const problems = [typeof stored === 'string' && `the result was not stored: ${stored}`, file?.problem].filter(
    Boolean,
  );
  if (problems.length > 0) throw new Failure(problems.join('; '));
}

const reference = matching(
  new RegExp(`(?=^.{1,${MAX_REFERENCE_LENGTH}}$)${NAME_PATTERN}`),
  `up to ${MAX_REFERENCE_LENGTH} printable characters`,
);

export function defineTest(program: Command): void {
  const command = program
    .command('test')
    .description('measure download, upload and latency against a server')
    .argument('[server]', "HOST[:PORT] for MMG, by default on port 49986, or the URL of a server's test page")
    .addOption(
      new Option('--directory <url>', "use this directory's server with the lowest latency").conflicts('byteOrder'),
    )
    .option('--country <code>', 'with --directory: only servers in this country, such as DE')
    .option('--json', 'print the result as JSON')
    .option('--trace <file>', 'save what the test recorded, as JSON, also if it fails')
    .option('--share', 'store the result on the server, and print its link')
    .addOption(
      new Option('--reference <text>', "to store with it, such as a ticket's number")
        .argParser(parsedBy(reference))
        .implies({ share: true }),
    )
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
  addNetworkFlags(command).action(runAndReport);
}
