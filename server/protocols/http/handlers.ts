/** What every dialect does under its own names. */
import { TOKEN_SPELLINGS } from '../../../wire/access-token.ts';
import type { Refusal } from '../../admission/refusals.ts';
import type { Transfer } from '../../transfer/meter.ts';
import { sendPayload } from '../../transfer/send.ts';
import { withLoadReports } from '../../transfer/load-reports.ts';
import { describeRefusal } from './admit.ts';
import { answer, headersWith, timingOf, type Exchange, type Headers } from './exchange.ts';
import { MAX_BODY_BYTES } from './limits.ts';
import { PieceWriter } from './pieces.ts';

export function sendEmpty(exchange: Exchange, headers?: Headers): void {
  answer(exchange.wire, 200, { ...timingOf(exchange), ...headers });
}

export function sendJson(exchange: Exchange, value: unknown, headers?: Headers): void {
  const head = { ...timingOf(exchange), 'content-type': 'application/json', ...headers };
  answer(exchange.wire, 200, head, JSON.stringify(value));
}

export function reject({ context, party, wire }: Exchange, reason: Refusal): void {
  context.meter.refused(reason, party.address);
  const { status, headers } = describeRefusal(reason);
  answer(wire, status, headers);
}

export interface Answering {
  status?: number;
  headers?: Headers;
  /** Whether the payload carries the server's load. */
  reportsLoad?: boolean;
}

/** Gives the transfer, if there is a body. One that goes by time has no length, and so must close its connection. */
export function sendBytes(
  exchange: Exchange,
  amount: { bytes: number } | { forMs: number },
  { status = 200, headers, reportsLoad }: Answering = {},
): Transfer | undefined {
  const { context, connection, party, wire } = exchange;
  const [totalBytes, forMs] = 'bytes' in amount ? [amount.bytes, undefined] : [Infinity, amount.forMs];
  const head: Headers = {
    ...timingOf(exchange),
    'content-type': 'application/octet-stream',
    ...(totalBytes < Infinity && { 'content-length': totalBytes, 'x-speedfleet-bytes': totalBytes }),
    // Asks nginx to pass the bytes on as the client takes them.
    'x-accel-buffering': 'no',
    ...(context.accessTokens && { [TOKEN_SPELLINGS.header]: TOKEN_SPELLINGS.withHex }),
    ...headers,
  };
  wire.writeHead(status, headersWith(head));
  if (totalBytes === 0 || wire.method === 'HEAD') return void wire.end();

  const transfer = context.meter.begin(connection, 'http', 'download', party);
  const pieces = new PieceWriter(wire, () => wire.pieceBytes());
  exchange.onEnd = (outcome) => {
    transfer.add(-pieces.drop());
    transfer.finish(outcome);
  };
  sendPayload(reportsLoad ? withLoadReports(wire, pieces, context.load) : pieces, context.payload, transfer, {
    totalBytes,
    forMs,
    onSent() {
      exchange.onEnd = undefined;
      // Until then the client's test goes on.
      const endPart = party.client ? context.admission.tests.begin(party.client.key) : () => {};
      exchange.session.completeOnDelivery(transfer, endPart);
      wire.end();
    },
  });
  return transfer;
}

/** A download of as many bytes as the query's `bytes` says, with reports of the server's load if it has `stamps=1`. */
export function sendAskedBytes(exchange: Exchange, headers: Headers = {}): void {
  const asked = exchange.query.get('bytes') ?? '';
  if (!/^\d+$/.test(asked)) reject(exchange, 'bad_request');
  else if (Number(asked) > MAX_BODY_BYTES) reject(exchange, 'too_large');
  else sendBytes(exchange, { bytes: Number(asked) }, { headers, reportsLoad: exchange.query.get('stamps') === '1' });
}

export interface Receiving {
  maxBytes?: number;
  onProgress?(bytesSoFar: number): void;
  onReceived(bytes: number): void;
}

/** Reads and discards the body. Nothing is answered before its last byte, as clients time the upload by the answer. */
export function receiveBytes(exchange: Exchange, receiving: Receiving): Transfer | undefined {
  const { context, connection, party, wire } = exchange;
  const { maxBytes = MAX_BODY_BYTES } = receiving;
  if ((wire.bodyBytes ?? 0) > maxBytes) {
    wire.ignoreBody();
    return void reject(exchange, 'too_large');
  }
  const transfer = context.meter.begin(connection, 'http', 'upload', party);
  exchange.onEnd = (outcome) => transfer.finish(outcome);
  wire.readBody({
    onBytes(count) {
      if (transfer.finished) return;
      transfer.add(count);
      receiving.onProgress?.(transfer.bytes);
      if (transfer.bytes <= maxBytes) return;
      context.meter.refused('too_large', party.address);
      connection.reset('error');
    },
    onEnd() {
      if (transfer.finished) return;
      exchange.readyAtMs = performance.now();
      transfer.finish('completed');
      receiving.onReceived(transfer.bytes);
    },
  });
  return transfer;
}

export function discardUpload(exchange: Exchange): void {
  receiveBytes(exchange, { onReceived: () => sendEmpty(exchange) });
}

/** An upload that is a whole test. Its client ends it, and may announce more than it will ever send. */
export function discardEndlessUpload(exchange: Exchange): Transfer | undefined {
  return receiveBytes(exchange, { maxBytes: Infinity, onReceived: () => sendEmpty(exchange) });
}
