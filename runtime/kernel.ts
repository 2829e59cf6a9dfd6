/** Socket options and TCP figures that Node does not offer, from Linux through the optional `koffi` package. */
import type { Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { endianness } from 'node:os';
import { causeOf } from './errors.ts';
import { descriptorOf } from './socket-internals.ts';

/** Those with data. */
export interface Segments {
  /** With those that were sent again. */
  sent: number;
  resent: number;
  delivered: number;
  /** Those that the peer has reported as duplicates. */
  duplicates: number;
  /** Not acknowledged in any way. */
  awaited: number;
  /** All that was written has been acknowledged. */
  isDrained: boolean;
}

/** From `struct tcp_info`. A field that this kernel is too old to have is left out. */
export interface TcpInfo {
  /** The connection is over, though its descriptor is still open. */
  closed: boolean;
  rttUs: number;
  rttVarUs: number;
  retransmits: number;
  bytesAcked: number;
  bytesReceived: number;
  minRttUs?: number;
  busyUs?: number;
  receiveWindowLimitedUs?: number;
  sendBufferLimitedUs?: number;
  bytesSent?: number;
  bytesRetransmitted?: number;
  /** Only where the peer agreed to SACK, without which it cannot say what it got twice. */
  segments?: Segments;
}

const [SOL_SOCKET, IPPROTO_TCP, TCP_INFO, TCP_CONGESTION] = [1, 6, 11, 13];
const SO_MEMINFO = { name: 55, bytes: 36, queuedAt: 0, dropsAt: 32 };
/** IP_MTU_DISCOVER and its twin. `probe` never fragments, and ignores what ICMP has said of the path. */
const MTU_DISCOVER = { IPv4: [0, 10], IPv6: [41, 23], want: 1, probe: 3 } as const;
const [TCP_CLOSE, TCPI_OPT_SACK] = [7, 2];
/** As far as it is read. */
const TCP_INFO_BYTES = 220;
const [F_DUPFD_CLOEXEC, SOCK_CLOEXEC] = [1030, 0x80000];
const SELF_TEST_TIMEOUT_MS = 2000;
const OPTIONS = {
  sendBufferBytes: [SOL_SOCKET, 7],
  receiveBufferBytes: [SOL_SOCKET, 8],
  receiveLowWaterBytes: [SOL_SOCKET, 18],
  notSentLowWaterBytes: [IPPROTO_TCP, 25],
} as const;
export type SocketOption = keyof typeof OPTIONS;

export interface Kernel {
  /** Accepted sockets inherit what is set on their listener. Says whether the kernel took the option. */
  setOption(socket: Socket | Server, option: SocketOption, value: number): boolean;
  /** Not so under gVisor, whose counts are always 0. `tcpInfo` then gives nothing. */
  countsBytes: boolean;
  tcpInfo(socket: Socket): TcpInfo | undefined;
  /** The descriptor of the next connection that waits at a listener, if one does. */
  accept(server: Server): number | undefined;
  /** A further descriptor of the connection, which another thread can adopt. */
  duplicate(socket: Socket): number | undefined;
  /** The name of the socket's congestion control. */
  congestion(socket: Socket): string | undefined;
  /** What waits to be read, and how many datagrams have found no room so far. */
  udpQueue(socket: UdpSocket): { queuedBytes: number; drops: number } | undefined;
  /** Without fragments, sending more than the interface takes fails with EMSGSIZE. Says whether the kernel agreed. */
  allowFragments(socket: UdpSocket, isAllowed: boolean): boolean;
}

function parseTcpInfo(raw: Buffer, length: number): TcpInfo | undefined {
  const u64 = (at: number): number => raw.readUInt32LE(at) + raw.readUInt32LE(at + 4) * 2 ** 32;
  if (length < 136) return undefined;
  const info: TcpInfo = {
    closed: raw[0] === TCP_CLOSE,
    rttUs: raw.readUInt32LE(68),
    rttVarUs: raw.readUInt32LE(72),
    retransmits: raw.readUInt32LE(100),
    bytesAcked: u64(120),
    bytesReceived: u64(128),
  };
  if (length >= 152 && raw.readUInt32LE(148) !== 0xffffffff) info.minRttUs = raw.readUInt32LE(148);
  if (length >= 192)
    [info.busyUs, info.receiveWindowLimitedUs, info.sendBufferLimitedUs] = [u64(168), u64(176), u64(184)];
  if (length >= 216) [info.bytesSent, info.bytesRetransmitted] = [u64(200), u64(208)];
  if (length >= TCP_INFO_BYTES && raw.readUInt8(5) & TCPI_OPT_SACK) {
    const u32 = (at: number): number => raw.readUInt32LE(at);
    const [unacked, sacked, notSentBytes] = [u32(24), u32(28), u32(144)];
    info.segments = {
      sent: u32(156),
      resent: info.retransmits,
      delivered: u32(192),
      duplicates: u32(216),
      awaited: unacked - sacked,
      isDrained: unacked + notSentBytes === 0,
    };
  }
  return info;
}

/** Sends a byte over loopback, and says whether it was counted. If it cannot be sent, the kernel is believed. */
async function checkCounts(tcpInfo: Kernel['tcpInfo']): Promise<boolean> {
  const [sockets, signal] = [[] as Socket[], AbortSignal.timeout(SELF_TEST_TIMEOUT_MS)];
  const server = createServer((socket) => sockets.push(socket.on('error', () => {})) && socket.write('!'));
  try {
    await once(server.listen(0, '127.0.0.1'), 'listening', { signal });
    const socket = connect((server.address() as AddressInfo).port, '127.0.0.1');
    sockets.push(socket);
    await once(socket, 'data', { signal });
    return (tcpInfo(socket)?.bytesReceived ?? 0) > 0;
  } catch {
    return true;
  } finally {
    for (const socket of sockets) socket.destroy();
    server.close();
  }
}

let checked: Promise<boolean> | undefined;

/** Gives the kernel's calls, or tells `onMissing` why there are none. `countsBytes` is for when another thread has found that out. */
export async function loadKernel(
  onMissing?: (reason: string) => void,
  countsBytes?: boolean,
): Promise<Kernel | undefined> {
  try {
    if (process.platform !== 'linux' || endianness() !== 'LE') throw new Error('this is not little-endian Linux');
    const libc = (await import('koffi')).default.load(null);
    const get = libc.func('int getsockopt(int, int, int, void *, void *)');
    const set = libc.func('int setsockopt(int, int, int, void *, uint32_t)');
    const control = libc.func('int fcntl(int, int, int)');
    const accept = libc.func('int accept4(int, void *, void *, int)');
    const orNone = (fd: number): number | undefined => (fd < 0 ? undefined : fd);
    const raw = Buffer.alloc(TCP_INFO_BYTES);
    const word = new Int32Array(new ArrayBuffer(4));
    const tcpInfo = (socket: Socket): TcpInfo | undefined => {
      word[0] = raw.length;
      const failed = get(descriptorOf(socket) ?? -1, IPPROTO_TCP, TCP_INFO, raw, word) !== 0;
      return failed ? undefined : parseTcpInfo(raw, word[0]);
    };
    const counts = countsBytes ?? (await (checked ??= checkCounts(tcpInfo)));
    return {
      countsBytes: counts,
      tcpInfo: counts ? tcpInfo : () => undefined,
      accept: (server) => orNone(accept(descriptorOf(server) ?? -1, null, null, SOCK_CLOEXEC) as number),
      duplicate: (socket) => orNone(control(descriptorOf(socket) ?? -1, F_DUPFD_CLOEXEC, 0) as number),
      setOption(socket, option, value) {
        word[0] = value;
        return set(descriptorOf(socket) ?? -1, ...OPTIONS[option], word, 4) === 0;
      },
      udpQueue(socket) {
        word[0] = SO_MEMINFO.bytes;
        const failed = get(descriptorOf(socket) ?? -1, SOL_SOCKET, SO_MEMINFO.name, raw, word) !== 0;
        if (failed || word[0] < SO_MEMINFO.bytes) return undefined;
        return { queuedBytes: raw.readUInt32LE(SO_MEMINFO.queuedAt), drops: raw.readUInt32LE(SO_MEMINFO.dropsAt) };
      },
      allowFragments(socket, isAllowed) {
        word[0] = isAllowed ? MTU_DISCOVER.want : MTU_DISCOVER.probe;
        const option = socket.address().family === 'IPv4' ? MTU_DISCOVER.IPv4 : MTU_DISCOVER.IPv6;
        return set(descriptorOf(socket) ?? -1, ...option, word, 4) === 0;
      },
      congestion(socket) {
        word[0] = raw.length;
        const failed = get(descriptorOf(socket) ?? -1, IPPROTO_TCP, TCP_CONGESTION, raw, word) !== 0;
        return failed ? undefined : raw.toString('latin1', 0, word[0]).split('\0')[0];
      },
    };
  } catch (error) {
    onMissing?.(causeOf(error));
    return undefined;
  }
}
