import { Option, type Command } from 'commander';
import { causeOf, errorCode, Failure, UsageError } from '../runtime/errors.ts';
import { keepHeapSmall } from '../runtime/heap.ts';
import { BadValue, integer, type Parser } from '../runtime/values.ts';
import type { Filter, Store } from '../results/database/store.ts';
import { database } from '../results/location.ts';
import { variableOf } from '../server/settings/table.ts';
import { parsedBy, requireNode } from './arguments.ts';

interface Flags extends Omit<Filter, 'sinceMs' | 'untilMs'> {
  database: string;
  since?: number;
  until?: number;
}

const AGE_MS: Record<string, number> = { m: 60_000, h: 3_600_000, d: 86_400_000 };

/** A time without a zone is in UTC, as every time that is printed. */
const time: Parser<number> = (text) => {
  const [, count, unit = ''] = /^(\d{1,6})([mhd])$/.exec(text) ?? [];
  if (count) return Date.now() - Number(count) * (AGE_MS[unit] ?? NaN);
  const [, day = '', clock = 'T00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/.exec(text) ?? [];
  const ms = Date.parse(day + clock + zone);
  // Date takes 30 February for a day in March.
  if (Number.isNaN(ms) || !new Date(day).toISOString().startsWith(day))
    throw new BadValue('a time such as 2027-01-31 or 2027-01-31T14:00, or an age such as 7d, 12h or 30m');
  return ms;
};

function filterOf({ id, server, reference, address, since, until }: Flags): Filter {
  return { id, server, reference, address, sinceMs: since, untilMs: until };
}

async function withStore(flags: Flags, work: (store: Store, filter: Filter) => Promise<void>): Promise<void> {
  requireNode(24, 'results');
  keepHeapSmall();
  const [{ connect }, { Store }] = await Promise.all([
    import('../results/database/connection.ts'),
    import('../results/database/store.ts'),
  ]);
  let connection: Awaited<ReturnType<typeof connect>> | undefined;
  try {
    connection = await connect(database(flags.database), false);
    await work(await Store.on(connection, false), filterOf(flags));
  } catch (error) {
    if (error instanceof BadValue) throw new UsageError(`--database must be ${error.message}`);
    // `speedfleet results export | head` closes the pipe early, which is no fault.
    if (errorCode(error) !== 'EPIPE' || process.stdout.writable)
      throw new Failure(`cannot read the results database or write the output: ${causeOf(error)}`);
  } finally {
    connection?.close();
  }
}

function addCommand(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .addOption(
      new Option('--database <location>', "the server's results_database: a file, or a postgres:// URL")
        .env(variableOf('results_database'))
        .makeOptionMandatory(),
    )
    .option('--since <time>', 'from this time in UTC, such as 2027-01-31, or this long ago, such as 7d', parsedBy(time))
    .option('--until <time>', 'before this time', parsedBy(time))
    .option('--reference <text>', 'with exactly this reference')
    .option('--server <name>', 'of this server')
    .option('--address <address>', 'with this address or network, as it is stored')
    .option('--id <id>', 'the one whose link ends in this');
}

export function defineResults(program: Command): void {
  const results = program.command('results').description('list, export or delete stored results');

  addCommand(results, 'list', 'show the newest results')
    .option('--limit <count>', 'how many', parsedBy(integer({ min: 1, max: 10_000 })), 50)
    .action((flags: Flags & { limit: number }) =>
      withStore(flags, async (store, filter) =>
        (await import('./results-output.ts')).printTable(store.read(filter, 'desc', flags.limit), flags.limit),
      ),
    );

  addCommand(results, 'export', 'write all that match, the oldest first')
    .addOption(new Option('--format <format>', 'of the output').choices(['csv', 'json']).default('csv'))
    .action((flags: Flags & { format: 'csv' | 'json' }) =>
      withStore(flags, async (store, filter) =>
        (await import('./results-output.ts')).writeExport(store.read(filter, 'asc'), flags.format),
      ),
    );

  addCommand(results, 'delete', 'delete all that match, for good')
    .option('--all', 'needed if there is no filter')
    .action((flags: Flags & { all?: true }) => {
      const hasFilter = Object.values(filterOf(flags)).some((value) => value !== undefined);
      if (!hasFilter && !flags.all)
        throw new UsageError('say which results to delete, by a filter such as --reference, or give --all');
      return withStore(flags, async (store, filter) => {
        let total = 0;
        for (let count; (count = await store.deleteSome(filter)) > 0;) total += count;
        console.log(`Deleted ${total} ${total === 1 ? 'result' : 'results'}.`);
      });
    });
}
