/** From a filter to a query that reads the fewest rows. */
import { sql, type Kysely, type RawBuilder, type SelectQueryBuilder, type SqlBool } from 'kysely';
import { DAY_MS } from '../../runtime/time-zone.ts';
import { keysWithin } from '../addresses.ts';
import { keyOfLabel, type Filter } from '../filter.ts';
import type { Connection } from './connection.ts';
import { INDEXED, type Tables } from './tables.ts';

export const RESULTS = 'speedfleet_results';
export const OUTAGES = 'speedfleet_outages';
export const TABLES = [RESULTS, OUTAGES] as const;
export type Table = (typeof TABLES)[number];

/** For a query that names only the columns which both tables have. */
export const asResults = (table: Table): typeof RESULTS => table as typeof RESULTS;

/** Loss that could not be measured casts no doubt on a rate. The first half is what has an index. */
export const HAS_WARNINGS = `${INDEXED.warnings} and warnings <> 'no-udp'`;
const CONCERNS = { ...INDEXED, warnings: HAS_WARNINGS, tests: undefined, outages: undefined };

type Condition = RawBuilder<SqlBool>;
export type Matching = (db: Kysely<Tables>) => SelectQueryBuilder<Tables, typeof RESULTS, object>;

/** So many rows are sorted in a few tens of milliseconds. Of a commoner kind, the newest are soon found by time. */
const FEW_ROWS = 50_000;

const isSet = <T>(value: T | undefined | false): value is T => value !== undefined && value !== false;
const equals = (column: string, value: string | undefined): Condition | undefined =>
  value === undefined ? undefined : sql`${sql.ref(column)} = ${value}`;

function overlaps({ kept, first, last }: ReturnType<typeof keysWithin>): Condition {
  return sql`(address_key between ${kept} and ${last} and (address_key = ${kept} or address_key >= ${first}))`;
}

const all =
  (table: Table, conditions: Condition[]): Matching =>
  (db) =>
    conditions.reduce((query, condition) => query.where(condition), db.selectFrom(asResults(table)));

async function countFew(db: Kysely<Tables>, table: Table, condition: Condition, most: number): Promise<number> {
  const some = db
    .selectFrom(table)
    .select(sql`1`.as('one'))
    .where(condition)
    .limit(most);
  const counting = db.selectFrom(some.as('some')).select(({ fn }) => fn.countAll<number>().as('count'));
  return (await counting.executeTakeFirstOrThrow()).count;
}

/** An outage is never imported or confirmed, and is of no concern but its own. */
export function rulesOut(table: Table, filter: Filter): boolean {
  const { concern, importedId, withoutUnconfirmed } = filter;
  if (filter.and && rulesOut(table, filter.and)) return true;
  if (table === RESULTS) return concern === 'outages';
  return importedId !== undefined || withoutUnconfirmed === true || (concern ?? 'outages') !== 'outages';
}

/** The indexed ones, among them those on networks, and the others. */
function conditionsOf(filter: Filter): Record<'indexed' | 'networks' | 'others', Condition[]> {
  const { reference, subscriber, concern, sinceMs, untilMs, keptDays } = filter;
  const network = filter.network && overlaps(keysWithin(filter.network));
  const ofConcern = concern && CONCERNS[concern];
  const indexed = [
    equals('id', filter.id),
    equals('imported_id', filter.importedId),
    equals('reference_key', reference === undefined ? undefined : keyOfLabel(reference)),
    equals('subscriber_key', subscriber === undefined ? undefined : keyOfLabel(subscriber)),
    network,
    ofConcern === undefined ? undefined : sql.raw<SqlBool>(ofConcern),
    equals('server', filter.server),
  ].filter(isSet);
  const others = [
    sinceMs !== undefined && sql<SqlBool>`stored_at_ms >= ${sinceMs}`,
    untilMs !== undefined && sql<SqlBool>`stored_at_ms < ${untilMs}`,
    filter.withoutUnconfirmed === true && sql<SqlBool>`coalesce(confirmed, 1) = 1`,
    filter.withoutWholeAddress === true && sql<SqlBool>`address like '%/%'`,
    equals('owner', filter.owner),
    keptDays !== undefined && sql<SqlBool>`expires_at_ms - stored_at_ms = ${keptDays * DAY_MS}`,
  ].filter(isSet);
  const more = filter.and && conditionsOf(filter.and);
  return {
    indexed: [...indexed, ...(more?.indexed ?? [])],
    networks: [...(network ? [network] : []), ...(more?.networks ?? [])],
    others: [...others, ...(more?.others ?? [])],
  };
}

/** SQLite has no statistics to choose an index by, so the candidates are counted, and the others hidden from it. */
export async function matching(
  { engine }: Connection,
  db: Kysely<Tables>,
  filter: Filter,
  table: Table = RESULTS,
): Promise<Matching> {
  if (rulesOut(table, filter)) return all(table, [sql`1 = 0`]);
  const { indexed, networks, others } = conditionsOf(filter);
  if (engine === 'postgres' || (indexed.length < 2 && networks.length === 0))
    return all(table, [...indexed, ...others]);

  // A network's index is not in the order of time.
  let [best, fewest] = [indexed.find((condition) => !networks.includes(condition)), FEW_ROWS];
  for (const condition of indexed) {
    const count = await countFew(db, table, condition, fewest);
    if (count < fewest) [best, fewest] = [condition, count];
  }
  const hidden = (condition: Condition): Condition => sql`coalesce(${condition}, false)`;
  return all(table, [
    ...indexed.map((condition) => (condition === best ? condition : hidden(condition))),
    ...others.map((condition) => (best && networks.includes(best) ? hidden(condition) : condition)),
  ]);
}
