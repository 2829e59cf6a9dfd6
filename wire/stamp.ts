/** STAMP's unauthenticated packets (RFC 8762), with the TLVs of RFC 8972. docs/reference/protocol.md has the layouts. */

export const STAMP_PORT = 862;

/** Where each field begins. A request has the first four. */
const AT = {
  sequence: 0,
  time: 4,
  errorEstimate: 12,
  session: 14,
  receiveTime: 16,
  senderSequence: 24,
  senderTime: 28,
  senderTtl: 40,
  tlvs: 44,
};

/** TWAMP-Light's reply ends with the TTL. A shorter request could only get a reply that is larger. */
export const MIN_PACKET_BYTES = AT.senderTtl + 1;
/** What fits a jumbo frame of 9,216 bytes over IPv4. */
export const MAX_PACKET_BYTES = 9188;

const TLV_HEAD_BYTES = 4;
/** Further ones are sent back as they came. */
const MAX_TLVS = 16;
const FLAGS = { unrecognized: 0x80, malformed: 0x40 };
/** `series` is ours, in the range for experiments. */
const TYPES = { padding: 1, directMeasurement: 5, series: 251 };
/** "SF", since others experiment too. */
const SERIES = { magic: 0x5346, bytes: 8, isFromStart: 1 };
const DIRECT_MEASUREMENT_BYTES = 12;

/** The least that our own sender sends. */
export const PROBE_BYTES = AT.tlvs + TLV_HEAD_BYTES + SERIES.bytes;

/** NTP's format, not synchronized, and wrong by up to a second. */
const ERROR_ESTIMATE = 0x2001;
/** What RFC 5357 asks of a reflector that cannot read the IP header. */
const UNKNOWN_TTL = 255;
const NTP_TO_UNIX_SECONDS = 2_208_988_800;
/** No reflector holds a packet for so long, and random padding is so near to a given time once in 35 million. */
const NEAR_SECONDS = 60;

/**
 * A row of replies in which the reflector missed no request of the flow and withheld no reply. So between two replies
 * of one series, whatever is missing was lost on the line.
 */
export interface Series {
  id: number;
  /** Nothing was missed before it either. */
  isFromStart: boolean;
}

/** What a reflector knows of a flow as it answers. */
export interface Reflection {
  /** The replies that it sent before this one. */
  replies: number;
  /** The requests that it had, with this one. */
  requests: number;
  series: Series;
  /** Unix times. */
  receivedAtMs: number;
  sentAtMs: number;
}

export interface Reply {
  session: number;
  /** The request's. */
  sequence: number;
  /** The reflector's own count. */
  replySequence: number;
  series: Series;
}

const secondsOf = (unixMs: number): number => (Math.floor(unixMs / 1000) + NTP_TO_UNIX_SECONDS) >>> 0;

function writeTime(packet: Buffer, at: number, unixMs: number): void {
  packet.writeUInt32BE(secondsOf(unixMs), at);
  packet.writeUInt32BE(Math.floor(((unixMs % 1000) / 1000) * 2 ** 32), at + 4);
}

export const sequenceOf = (packet: Buffer): number => packet.readUInt32BE(AT.sequence);

/** The session's id, which is 0 from a sender that has none, and anything from one that pads at random. */
export const sessionOf = (request: Buffer): number =>
  request.readBigUInt64BE(AT.receiveTime) === 0n ? request.readUInt16BE(AT.session) : 0;

/**
 * Whether this is some reflector's reply, which must not be answered. Where a request has padding, a reply has the
 * time of receipt, just before its own, and the time of the packet that it answers, which may be ours.
 */
export function isReply(packet: Buffer, nowMs: number): boolean {
  const isNear = (at: number, seconds: number): boolean =>
    packet.readBigUInt64BE(at) !== 0n && Math.abs((packet.readUInt32BE(at) - seconds) | 0) <= NEAR_SECONDS;
  return isNear(AT.receiveTime, packet.readUInt32BE(AT.time)) || isNear(AT.senderTime, secondsOf(nowMs));
}

/** Whether the first TLV is ours, as in every packet to and from our own sender. */
export const hasSeries = (packet: Buffer): boolean =>
  packet.length >= PROBE_BYTES &&
  packet[AT.tlvs + 1] === TYPES.series &&
  packet.readUInt16BE(AT.tlvs + 2) === SERIES.bytes &&
  packet.readUInt16BE(AT.tlvs + TLV_HEAD_BYTES) === SERIES.magic;

/** Fills in the value of a TLV, and gives its flags. */
function answerTlv(type: number, value: Buffer, isSeries: boolean, { series, requests, replies }: Reflection): number {
  if (isSeries) {
    value.writeUInt16BE(series.isFromStart ? SERIES.isFromStart : 0, 2);
    value.writeUInt32BE(series.id, 4);
  } else if (type === TYPES.directMeasurement) {
    if (value.length !== DIRECT_MEASUREMENT_BYTES) return FLAGS.malformed;
    value.writeUInt32BE(requests >>> 0, 4);
    value.writeUInt32BE(replies >>> 0, 8);
  } else if (type !== TYPES.padding) return FLAGS.unrecognized;
  return 0;
}

function answerTlvs(reply: Buffer, reflection: Reflection): void {
  for (let [at, count] = [AT.tlvs, 0]; at + TLV_HEAD_BYTES <= reply.length && count < MAX_TLVS; count++) {
    const [type, end] = [reply.readUInt8(at + 1), at + TLV_HEAD_BYTES + reply.readUInt16BE(at + 2)];
    // No TLV has this type. It is TWAMP's padding of zeros.
    if (type === 0) return;
    const [value, isSeries] = [reply.subarray(at + TLV_HEAD_BYTES, end), count === 0 && hasSeries(reply)];
    reply[at] = end > reply.length ? FLAGS.malformed : answerTlv(type, value, isSeries, reflection);
    if (reply[at] === FLAGS.malformed) return;
    at = end;
  }
}

/** Of the same size as the request, which must have `MIN_PACKET_BYTES`. */
export function buildReply(request: Buffer, reflection: Reflection): Buffer {
  const reply = Buffer.from(request).fill(0, 0, Math.min(AT.tlvs, request.length));
  reply.writeUInt32BE(reflection.replies >>> 0, AT.sequence);
  writeTime(reply, AT.time, reflection.sentAtMs);
  reply.writeUInt16BE(ERROR_ESTIMATE, AT.errorEstimate);
  reply.writeUInt16BE(sessionOf(request), AT.session);
  writeTime(reply, AT.receiveTime, reflection.receivedAtMs);
  request.copy(reply, AT.senderSequence, 0, AT.session);
  reply[AT.senderTtl] = UNKNOWN_TTL;
  answerTlvs(reply, reflection);
  return reply;
}

/** Our own sender's request, padded to `bytes`. */
export function buildRequest(session: number, sequence: number, nowMs: number, bytes = PROBE_BYTES): Buffer {
  const request = Buffer.alloc(bytes);
  const writeHead = (at: number, type: number, length: number): void => {
    request.set([FLAGS.unrecognized, type], at);
    request.writeUInt16BE(length, at + 2);
  };
  request.writeUInt32BE(sequence, AT.sequence);
  writeTime(request, AT.time, nowMs);
  request.writeUInt16BE(ERROR_ESTIMATE, AT.errorEstimate);
  request.writeUInt16BE(session, AT.session);
  writeHead(AT.tlvs, TYPES.series, SERIES.bytes);
  request.writeUInt16BE(SERIES.magic, AT.tlvs + TLV_HEAD_BYTES);
  const paddingBytes = bytes - PROBE_BYTES - TLV_HEAD_BYTES;
  if (paddingBytes >= 0) writeHead(PROBE_BYTES, TYPES.padding, paddingBytes);
  return request;
}

/** Nothing unless it is from a reflector of ours. Any other cannot tell what it withheld from what the line lost. */
export function parseReply(packet: Buffer): Reply | undefined {
  if (!hasSeries(packet) || packet[AT.tlvs] !== 0) return undefined;
  const value = packet.subarray(AT.tlvs + TLV_HEAD_BYTES);
  return {
    session: packet.readUInt16BE(AT.session),
    sequence: packet.readUInt32BE(AT.senderSequence),
    replySequence: sequenceOf(packet),
    series: { id: value.readUInt32BE(4), isFromStart: (value.readUInt16BE(2) & SERIES.isFromStart) !== 0 },
  };
}
