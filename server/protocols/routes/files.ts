/** The tests of routers (TR-143), and files of any size for curl and wget. */
import { orNothing } from '../../../runtime/errors.ts';
import { size } from '../../../runtime/values.ts';
import { NAME_PATTERN } from '../../../wire/directory.ts';
import { labelsIn, MAX_LABEL_LENGTH, parsePlan } from '../../../wire/labels.ts';
import { timingOf } from '../../results/timing.ts';
import type { Direction } from '../../transfer/labels.ts';
import type { Transfer } from '../../transfer/meter.ts';
import { answer, type Exchange, type Headers, type Route } from '../http/exchange.ts';
import { discardEndlessUpload, reject, sendBytes } from '../http/handlers.ts';
import { ENDLESS_BODY_BYTES } from '../http/limits.ts';
import { parseRange } from '../http/range.ts';

const FOLDER = '/files/';
const TIMED_NAME = /^dntimebasedmode_([^.]*)(?:\.\w+)?$/i;
const parseSize = size({ min: 0, max: Infinity });
/** A router may wait for the server's FIN before it stops its clock. */
const CLOSE: Headers = { connection: 'close' };

/** `100MB.bin`, `1.5GiB` or `1000000.txt`. */
const bytesNamed = (name: string): number | undefined => orNothing(() => parseSize(name.replace(/\.[a-z]\w*$/i, '')));

const isFit = (label: string | undefined): boolean =>
  label === undefined || (label.length <= MAX_LABEL_LENGTH && new RegExp(NAME_PATTERN).test(label));

/** Has a transfer logged under the request's `ref`, and stored. A label that is unfit is refused before the test. */
async function withLabels(exchange: Exchange, direction: Direction, run: () => Transfer | undefined): Promise<void> {
  const [labels, { results, settings }] = [labelsIn(exchange.query, 'ref'), exchange.context];
  const { reference, subscriber, plan } = labels;
  if (!reference && !subscriber && !settings.results_record.includes('files')) return void run();
  if (!isFit(reference) || !isFit(subscriber) || (plan && !parsePlan(plan))) {
    exchange.wire.ignoreBody();
    return reject(exchange, 'bad_request');
  }
  const test = { address: exchange.party.address, labels, direction };
  let isGone = false;
  exchange.onEnd = () => (isGone = true);
  try {
    await results?.beginRouterStream(test);
  } catch {
    return exchange.connection.reset('error');
  }
  const transfer = isGone ? undefined : run();
  if (!transfer) return results?.endRouterStream(test, 'none');
  transfer.reference = reference;
  // A short upload may be over already, but is too short to be stored.
  if (transfer.finished) results?.endRouterStream(test, 'none');
  else transfer.onFinished = (summary) => results?.endRouterStream(test, timingOf(summary) ?? 'spoiled');
}

function sendForSeconds(exchange: Exchange, asked: string): Transfer | undefined {
  const seconds = /^\d+$/.test(asked) ? Number(asked) : 0;
  if (seconds === 0) return void reject(exchange, 'bad_request');
  if (seconds >= exchange.context.settings.old_socket_kill_min * 60) return void reject(exchange, 'too_large');
  return sendBytes(exchange, { forMs: seconds * 1000 }, { headers: CLOSE });
}

function sendFile(exchange: Exchange, fileBytes: number): Transfer | undefined {
  const { wire } = exchange;
  if (fileBytes > ENDLESS_BODY_BYTES) return void reject(exchange, 'too_large');
  const headers = { ...CLOSE, 'accept-ranges': 'bytes' };
  // The bytes are random and have no validator, so no If-Range can match.
  const range = wire.method === 'GET' && !wire.headers['if-range'] && parseRange(wire.headers.range, fileBytes);
  if (!range) return sendBytes(exchange, { bytes: fileBytes }, { headers });
  if (range === 'unsatisfiable') return void answer(wire, 416, { 'content-range': `bytes */${fileBytes}` });
  return sendBytes(
    exchange,
    { bytes: range.last - range.first + 1 },
    { status: 206, headers: { ...headers, 'content-range': `bytes ${range.first}-${range.last}/${fileBytes}` } },
  );
}

function download(exchange: Exchange, name: string): Transfer | undefined {
  const seconds = exchange.query.get('time') ?? TIMED_NAME.exec(name)?.[1];
  if (seconds !== undefined) return sendForSeconds(exchange, seconds);
  const fileBytes = bytesNamed(name);
  if (fileBytes !== undefined) return sendFile(exchange, fileBytes);
  const hint = 'Name a size, as in 100MB.bin or 1GiB.bin, or a time, as in dntimebasedmode_10.txt.\n';
  return void answer(exchange.wire, 404, { 'content-type': 'text/plain' }, hint);
}

const upload = (exchange: Exchange): void => void withLabels(exchange, 'upload', () => discardEndlessUpload(exchange));

export function findFile(path: string): Route | undefined {
  if (!path.startsWith(FOLDER)) return undefined;
  const name = path.slice(path.lastIndexOf('/') + 1);
  return {
    GET: (exchange) => void withLabels(exchange, 'download', () => download(exchange, name)),
    PUT: upload,
    POST: upload,
  };
}
