import { encodeLength, RequestParser, type Request } from '../../../wire/mmg.ts';
import { OFFER_DOWNLOAD_BYTES, withOffer } from '../../../wire/mmg-offer.ts';
import type { Refusal } from '../../admission/refusals.ts';
import type { ServerContext } from '../../context.ts';
import { MAX_STRAY_BYTES } from '../../limits.ts';
import type { Connection, Session } from '../../transfer/connection.ts';
import type { Outcome } from '../../transfer/labels.ts';
import type { Transfer } from '../../transfer/meter.ts';
import { sendPayload, type Sink } from '../../transfer/send.ts';
import { withLoadReports } from '../../transfer/load-reports.ts';

type State =
  | { kind: 'request'; parser: RequestParser }
  | { kind: 'upload'; transfer: Transfer; totalBytes: number }
  | { kind: 'download'; transfer: Transfer }
  // All is written. The connection stays until the client closes or has acknowledged everything, because a stopping
  // server must wait for that.
  | { kind: 'closing'; transfer?: Transfer };

/** One connection of the MMG protocol: a request, a transfer, and the end. */
export class MmgSession implements Session {
  readonly #context: ServerContext;
  readonly #connection: Connection;
  #state: State;
  #strayBytes = 0;
  #endPart: (() => void) | undefined;

  constructor(context: ServerContext, connection: Connection) {
    this.#context = context;
    this.#connection = connection;
    this.#state = { kind: 'request', parser: new RequestParser(context.settings.byte_order) };
  }

  onBytes(bytes: Buffer): void {
    if (this.#state.kind !== 'request') return this.#discard(bytes.length);
    const parsed = this.#state.parser.push(bytes);
    if (!parsed) return;
    this.#connection.enter('transferring');
    this.#answer(parsed.request);
    this.#discard(parsed.extraBytes);
  }

  onEnd(): void {
    // A client that half-closes after its command still gets the whole download.
    if (this.#state.kind === 'request' || this.#state.kind === 'upload') this.#connection.reset('client_closed');
  }

  onClose(outcome: Outcome): void {
    this.#endPart?.();
    if (this.#state.kind === 'request') return;
    const { socket } = this.#connection;
    const orderly = this.#state.kind === 'closing' && socket.readableEnded && outcome === 'client_closed';
    this.#state.transfer?.finish(orderly ? 'completed' : outcome);
  }

  #answer(request: Request): void {
    const { settings, admission, meter, payload, load, publicPorts } = this.#context;
    const { socket, client } = this.#connection;
    if (request.kind === 'bad_length') return this.#refuse('bad_request');
    if (request.kind === 'nothing') return this.#end();
    if (request.kind === 'echo') {
      // Only a client that measures over many connections probes the latency.
      this.#endPart = client && admission.tests.begin(client.key, { isOfManyRequests: true });
      socket.write(request.reply);
      return this.#end();
    }
    if (request.bytes > settings.max_xfer_size) return this.#refuse('too_large');

    // The quota may have been spent since the connection was admitted.
    const refusal = client && admission.recheck(client);
    if (refusal) return this.#refuse(refusal);

    this.#endPart = client && admission.tests.begin(client.key);
    const transfer = meter.begin(this.#connection, 'mmg', request.kind);
    if (request.kind === 'upload') {
      this.#state = { kind: 'upload', transfer, totalBytes: request.bytes };
      return;
    }
    this.#state = { kind: 'download', transfer };
    const reporting = withLoadReports(socket, socket, load);
    const offer = request.bytes === OFFER_DOWNLOAD_BYTES ? publicPorts.stamp : undefined;
    const inOneCall: Sink = {
      write(bytes, onWritten) {
        socket.cork();
        reporting.write(offer === undefined ? bytes : withOffer(bytes, offer), onWritten);
        socket.uncork();
      },
    };
    socket.cork();
    socket.write(encodeLength(request.bytes, settings.byte_order));
    sendPayload(inOneCall, payload, transfer, { totalBytes: request.bytes, onSent: () => this.#end(transfer) });
    socket.uncork();
  }

  #discard(bytes: number): void {
    let strayBytes = bytes;
    if (this.#state.kind === 'upload') {
      const { transfer, totalBytes } = this.#state;
      const wanted = Math.min(bytes, totalBytes - transfer.bytes);
      transfer.add(wanted);
      strayBytes -= wanted;
      if (transfer.bytes === totalBytes) {
        transfer.finish('completed');
        this.#end();
      }
    }
    this.#strayBytes += strayBytes;
    if (this.#strayBytes > MAX_STRAY_BYTES) this.#connection.reset('error');
  }

  #end(transfer?: Transfer): void {
    this.#state = { kind: 'closing', transfer };
    this.#connection.socket.end();
  }

  #refuse(reason: Refusal): void {
    this.#context.meter.refused(reason, this.#connection.address);
    this.#connection.reset('error');
  }
}
