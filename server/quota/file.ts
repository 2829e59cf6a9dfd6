/** The quota file: a line that names the format, and then one report on each line, as JSON. */
import { open, readFile, rename, stat, writeFile } from 'node:fs/promises';
import { causeOf, errorCode, orNothing, UsageError } from '../../runtime/errors.ts';
import { formatSize } from '../../runtime/values.ts';
import { MAX_QUOTA_FILE_BYTES } from '../limits.ts';
import { reportSchema, type Report } from './report.ts';

const FORMAT = 1;
const FIRST_LINE = /^speedfleet quotas, format (\d+)$/;
/** So that tests on this thread get their turn between two writes. */
const LINES_PER_WRITE = 500;

async function readLines(path: string): Promise<string[]> {
  try {
    const found = await stat(path);
    if (!found.isFile()) throw new Error('it is not a file');
    if (found.size > MAX_QUOTA_FILE_BYTES) throw new Error(`it is over ${formatSize(MAX_QUOTA_FILE_BYTES)}`);
    return (await readFile(path, 'utf8')).split(/\r?\n/);
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return [];
    throw error;
  }
}

/** A file that is not ours stops the start, since it would be overwritten. */
export async function readQuotaFile(path: string, onReport: (report: Report) => void): Promise<void> {
  try {
    const [first = '', ...lines] = await readLines(path);
    if (first === '' && lines.every((line) => line === '')) return;
    const format = Number(FIRST_LINE.exec(first)?.[1]);
    if (format > FORMAT)
      throw new Error(`it has format ${format}, and this release knows ${FORMAT}: upgrade Speedfleet`);
    if (format !== FORMAT) throw new Error('it holds something else: name another file');
    for (const [index, line] of lines.entries()) {
      const report = orNothing(() => reportSchema.parse(JSON.parse(line)));
      if (report) onReport(report);
      else if (line !== '') throw new Error(`line ${index + 2} is damaged: remove that line, or the file`);
    }
  } catch (error) {
    throw new UsageError(`cannot read quota_file ${path}: ${causeOf(error)}`);
  }
}

function* textOf(reports: Iterable<Report>): Generator<string> {
  const lines = [`speedfleet quotas, format ${FORMAT}\n`];
  for (const report of reports) {
    if (lines.push(`${JSON.stringify(report)}\n`) >= LINES_PER_WRITE) yield lines.splice(0).join('');
  }
  yield lines.join('');
}

/** Replaces the file in one step, so a crash leaves the last whole one. It names clients, so only its owner may read it. */
export async function writeQuotaFile(path: string, reports: Iterable<Report>): Promise<void> {
  const draft = await open(`${path}.new`, 'w', 0o600);
  try {
    await writeFile(draft, textOf(reports));
    await draft.sync();
  } finally {
    await draft.close();
  }
  await rename(`${path}.new`, path);
}
