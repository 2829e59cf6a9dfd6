/** Access tokens, as the directory signs them and a server verifies them. docs/reference/clients.md describes them. */
import { createPublicKey, sign, verify, type KeyObject } from 'node:crypto';

export const TOKEN_LIFE_S = 300;
/** How far the clocks of a directory and a server may differ, either way. */
export const CLOCK_SKEW_S = 60;
/** The 32 bytes of an Ed25519 key in base64url. The last character has two spare bits, which are zero. */
export const PUBLIC_KEY_PATTERN = '^[-_0-9A-Za-z]{42}[AEIMQUYcgkosw048]$';

/** With the signature's 64 this fills whole base64 characters, so a token has only one such spelling. */
const EXPIRY_BYTES = 5;
const TOKEN = /^[\w-]{92}$/;
const HEX_TOKEN = /^[\da-f]{138}$/;
/** Signed too, so that nothing else that the key may sign can pass for a token. */
const PURPOSE = Buffer.from('speedfleet access token 1\0');

export interface AccessToken {
  token: string;
  expiresAtMs: number;
}

export function signToken(privateKey: KeyObject, nowMs: number): AccessToken {
  const expiresAtS = Math.floor(nowMs / 1000) + TOKEN_LIFE_S;
  const expiry = Buffer.alloc(EXPIRY_BYTES);
  expiry.writeUIntBE(expiresAtS, 0, EXPIRY_BYTES);
  const signature = sign(null, Buffer.concat([PURPOSE, expiry]), privateKey);
  return { token: Buffer.concat([expiry, signature]).toString('base64url'), expiresAtMs: expiresAtS * 1000 };
}

/** By this header on a download, a server says that it reads tokens in hex too. Older releases do not. */
export const TOKEN_SPELLINGS = { header: 'x-speedfleet-tokens', withHex: 'base64url, hex' };

export const findTokenSpellings = (headers: Record<string, unknown>): { readsHexTokens?: true } =>
  headers[TOKEN_SPELLINGS.header] === TOKEN_SPELLINGS.withHex ? { readsHexTokens: true } : {};

/** The spelling that survives a client which lowers the case of its URLs, as OpenSpeedTest does. */
export const inHex = (token: string): string => Buffer.from(token, 'base64url').toString('hex');

function bytesOf(token: string): Buffer | undefined {
  if (HEX_TOKEN.test(token)) return Buffer.from(token, 'hex');
  return TOKEN.test(token) ? Buffer.from(token, 'base64url') : undefined;
}

/** Whether `token` is well formed and within its life. This is cheap, and says nothing of who made it. */
export function isCurrent(token: string, nowMs: number): boolean {
  const bytes = bytesOf(token);
  if (!bytes) return false;
  const leftS = bytes.readUIntBE(0, EXPIRY_BYTES) - nowMs / 1000;
  return leftS >= -CLOCK_SKEW_S && leftS <= TOKEN_LIFE_S + CLOCK_SKEW_S;
}

export function verifyToken(token: string, publicKeys: KeyObject[], nowMs: number): boolean {
  const bytes = bytesOf(token);
  if (!bytes || !isCurrent(token, nowMs)) return false;
  const signed = Buffer.concat([PURPOSE, bytes.subarray(0, EXPIRY_BYTES)]);
  return publicKeys.some((key) => verify(null, signed, key, bytes.subarray(EXPIRY_BYTES)));
}

export function formatPublicKey(privateKey: KeyObject): string {
  return createPublicKey(privateKey).export({ format: 'jwk' }).x ?? '';
}

/** Takes any text that matches `PUBLIC_KEY_PATTERN`. */
export function parsePublicKey(text: string): KeyObject {
  return createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x: text } });
}

export function splitTokenPrefix(fullPath: string): { path: string; pathToken: string | undefined } {
  const [, pathToken, path = fullPath] = /^\/t\/([^/]+)(.*)$/.exec(fullPath) ?? [];
  return { path: path || '/', pathToken };
}
