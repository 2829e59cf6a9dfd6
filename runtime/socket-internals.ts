/**
 * The only use of Node's private socket API. It gives what the public one lacks: the descriptor, byte counts that move
 * during a write, word of a close while the descriptor is still open, and accepted sockets that read into one shared
 * buffer (servers ignore `onread`). Each is checked, and has a public fallback.
 */
import { Socket as UdpSocket } from 'node:dgram';
import { Socket, type Server, type SocketConstructorOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import { orNothing } from './errors.ts';

interface Handle {
  fd: number;
  bytesRead: number;
  bytesWritten: number;
  writeQueueSize: number;
  useUserBuffer?: (buffer: Buffer) => void;
  onconnection?: (status: number, accepted: Handle) => void;
}

function handleOf(owner: Socket | Server): Handle | undefined {
  return (owner as { _handle?: Handle | null })._handle ?? undefined;
}

function udpHandleOf(socket: UdpSocket): Handle | undefined {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'state symbol');
  return key && (Reflect.get(socket, key) as { handle?: Handle }).handle;
}

/** The descriptor of an open socket, where the platform has them. */
export function descriptorOf(owner: Socket | Server | UdpSocket): number | undefined {
  const fd = (owner instanceof UdpSocket ? udpHandleOf(owner) : handleOf(owner))?.fd;
  return fd !== undefined && fd >= 0 ? fd : undefined;
}

const countOr = (count: unknown, fallback: () => number): number => (typeof count === 'number' ? count : fallback());

export const writtenBytesOf = (socket: Socket): number =>
  countOr(handleOf(socket)?.bytesWritten, () => socket.bytesWritten);

/** What Node holds because the kernel has not taken it yet. */
export const queuedBytesOf = (socket: Socket): number =>
  countOr(handleOf(socket)?.writeQueueSize, () => socket.writableLength);

type Watch = (socket: Socket) => void;

function watchDestroy(onClose: Watch): Watch {
  const destroy: Socket['_destroy'] = function (this: Socket, error, callback) {
    onClose(this);
    Socket.prototype._destroy.call(this, error, callback);
  };
  return (socket) => void (socket._destroy = destroy);
}

export function canWatchDestroy(): boolean {
  let wasTold = false;
  const socket = new Socket();
  watchDestroy(() => (wasTold = true))(socket);
  return orNothing(() => socket.destroy()) !== undefined && wasTold;
}

/**
 * Gives a function that has `onClose` told of a socket's close at once. The fallback tells a turn later: too late to
 * read TCP_INFO, and the socket's slot looks taken until then.
 */
export function closeWatcher(onClose: Watch, isPrompt = canWatchDestroy()): Watch {
  return isPrompt ? watchDestroy(onClose) : (socket) => void socket.once('close', () => onClose(socket));
}

/** Where a stream keeps the parts of an `onread` option, as found on a socket that was given one. */
function findReadKeys(): Record<'buffer' | 'nextBuffer' | 'callback', symbol> | undefined {
  const [bytes, onread] = [Buffer.alloc(1), { buffer: (): Buffer => bytes, callback: (): boolean => true }];
  const keyOf = (owner: Socket, value: unknown): symbol | undefined =>
    Object.getOwnPropertySymbols(owner).find((key) => Reflect.get(owner, key) === value);
  const [fixed, changing] = [new Socket({ onread: { ...onread, buffer: bytes } }), new Socket({ onread })];
  const [buffer, nextBuffer, callback] = [
    keyOf(fixed, bytes),
    keyOf(changing, onread.buffer),
    keyOf(fixed, onread.callback),
  ];
  return buffer && nextBuffer && callback && { buffer, nextBuffer, callback };
}

let readKeys: ReturnType<typeof findReadKeys>;

export const canShareReadsLater = (): boolean => (readKeys ??= findReadKeys()) !== undefined;

/**
 * Has an open socket, or a stream of HTTP/2, read into `buffer`, and says whether it does. If not, its `'data'` events
 * go on.
 */
export function shareReads(stream: Duplex, buffer: Buffer, onBytes: (bytes: Buffer) => void): boolean {
  const keyOfHttp2 = (): symbol | undefined =>
    Object.getOwnPropertySymbols(stream).find((key) => key.description === 'kHandle');
  const handle = (Reflect.get(stream, '_handle') ?? Reflect.get(stream, keyOfHttp2() ?? '_handle')) as
    Handle | undefined;
  if (!canShareReadsLater() || !readKeys || typeof handle?.useUserBuffer !== 'function') return false;
  Reflect.set(stream, readKeys.buffer, buffer);
  Reflect.set(stream, readKeys.nextBuffer, null);
  Reflect.set(stream, readKeys.callback, (length: number) => onBytes(buffer.subarray(0, length)));
  handle.useUserBuffer(buffer);
  return true;
}

export interface SharedReads {
  buffer: Buffer;
  onSocket(socket: Socket): void;
  /** The bytes are valid only during the call. On false, nothing more is read until `socket.read(0)`. */
  onBytes(socket: Socket, bytes: Buffer): boolean;
  onAcceptError(status: number): void;
}

function onreadFor(reads: Pick<SharedReads, 'buffer' | 'onBytes'>): SocketConstructorOpts['onread'] {
  return {
    buffer: reads.buffer,
    callback(this: Socket, length: number): boolean {
      return reads.onBytes(this, reads.buffer.subarray(0, length));
    },
  };
}

/** Takes over a listening server's accepts. The server then neither emits nor counts its connections. */
export function acceptWithSharedReads(server: Server, reads: SharedReads): void {
  const listener = handleOf(server);
  if (typeof listener?.onconnection !== 'function') throw new Error('a server has no handle to accept from');
  const onread = onreadFor(reads);
  listener.onconnection = (status, handle) => {
    if (status !== 0) return reads.onAcceptError(status);
    reads.onSocket(new Socket({ handle, onread, allowHalfOpen: true } as unknown as SocketConstructorOpts));
  };
}

/** Gives a function that makes the same kind of socket from a connection's descriptor. */
export function adoptWithSharedReads(reads: Pick<SharedReads, 'buffer' | 'onBytes'>): (fd: number) => Socket {
  const onread = onreadFor(reads);
  return (fd) => new Socket({ fd, onread, allowHalfOpen: true });
}
