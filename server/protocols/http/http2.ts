import { constants, performServerHandshake, type IncomingHttpHeaders, type ServerHttp2Stream } from 'node:http2';
import { shareReads } from '../../../runtime/socket-internals.ts';
import { MAX_STRAY_BYTES } from '../../limits.ts';
import type { Dispatcher, Wire } from './exchange.ts';
import {
  HTTP2_SESSION_MEGABYTES,
  HTTP2_WINDOW_BYTES,
  MAX_HEADER_BYTES,
  MAX_HTTP2_STREAMS,
  TLS_PIECE_BYTES,
} from './limits.ts';
import type { HttpSession } from './session.ts';

/** A stream or connection that fails also closes, and is accounted for then. */
function ignoreError(): void {}

/**
 * Ends the stream in the frame of its last bytes. curl hangs up once it has the announced length. With a frame still
 * unread, its kernel resets the connection and never acknowledges those bytes, which would then count as undelivered.
 */
function writeLast(stream: ServerHttp2Stream, bytes: Buffer, onWritten: (error?: Error | null) => void): void {
  let isReported = false;
  const report = (error?: Error | null): void => {
    if (isReported) return;
    isReported = true;
    onWritten(error ?? (stream.rstCode ? new Error('the stream was reset') : null));
  };
  // Node may close a stream that went out whole before it calls back the write.
  stream.prependOnceListener('close', report).write(bytes, report);
  stream.end();
}

function wireOf(
  session: HttpSession,
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
  readBuffer: Buffer,
): Wire {
  let unwrittenBytes = Infinity;
  const isOpen = (): boolean => !stream.destroyed && !stream.closed;
  return {
    method: headers[':method'] ?? '',
    target: headers[':path'] ?? '',
    headers,
    bodyBytes: headers['content-length'] === undefined ? undefined : Number(headers['content-length']),
    pieceBytes: () => TLS_PIECE_BYTES,
    readBody(reader) {
      if (headers.expect?.toLowerCase() === '100-continue' && isOpen()) stream.additionalHeaders({ ':status': 100 });
      const count = (bytes: Buffer): void => reader.onBytes(bytes.length, bytes, 0);
      shareReads(
        stream.on('data', count).on('end', () => reader.onEnd()),
        readBuffer,
        count,
      );
    },
    ignoreBody() {
      let strayBytes = 0;
      stream.on('data', (bytes: Buffer) => {
        strayBytes += bytes.length;
        if (strayBytes <= MAX_STRAY_BYTES) return;
        stream.close(stream.writableFinished ? constants.NGHTTP2_NO_ERROR : constants.NGHTTP2_CANCEL);
      });
    },
    // Not before the streams that came in the same read have been answered.
    closeAfter: () => void setImmediate(() => session.closeWhenIdle()),
    writeHead(status, head) {
      unwrittenBytes = Number(head['content-length'] ?? Infinity);
      if (isOpen()) stream.respond({ ...head, connection: undefined, ':status': status });
    },
    write(bytes, onWritten) {
      if (!isOpen()) return;
      unwrittenBytes -= bytes.length;
      if (unwrittenBytes > 0) stream.write(bytes, onWritten);
      else writeLast(stream, bytes, onWritten);
    },
    end(body) {
      if (isOpen() && !stream.writableEnded) stream.end(body);
    },
  };
}

export function serveHttp2(session: HttpSession, dispatcher: Dispatcher, readBuffer: Buffer): void {
  const http2 = performServerHandshake(session.connection.stream, {
    maxSessionMemory: HTTP2_SESSION_MEGABYTES,
    settings: {
      maxConcurrentStreams: MAX_HTTP2_STREAMS,
      maxHeaderListSize: MAX_HEADER_BYTES,
      initialWindowSize: HTTP2_WINDOW_BYTES,
    },
  });
  session.connection.mayMissReset = true;
  session.goAway = () => http2.close();
  http2.on('error', ignoreError).setLocalWindowSize(HTTP2_WINDOW_BYTES);
  http2.on('stream', (stream, headers) => {
    stream.on('error', ignoreError);
    if (session.connection.socket.destroyed) return;
    const running = session.begin();
    // Node ends the body of a stream that was reset as if it were whole, but says 'aborted' first.
    const onOver = (): void => session.end(running, 'client_closed');
    stream.on('aborted', onOver).on('close', onOver);
    dispatcher.serve(session, running, wireOf(session, stream, headers, readBuffer));
  });
}
