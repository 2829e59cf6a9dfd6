/** A failure whose message tells the user all there is to know: it is printed as one line, without a stack. */
export class Failure extends Error {
  readonly exitCode: number = 1;
}

/** The command line or the settings are wrong. */
export class UsageError extends Failure {
  override readonly exitCode = 2;
}

export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

const PLAIN_CAUSES: Record<string, string> = {
  EACCES: 'permission denied',
  EADDRINUSE: 'the port is already in use',
  EADDRNOTAVAIL: 'this host does not have that address',
  EAFNOSUPPORT: 'this host does not have that address family',
  EAI_AGAIN: 'the name could not be resolved',
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'the connection was reset',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file has reached its size limit',
  EHOSTUNREACH: 'no route to the host',
  EISDIR: 'it is a directory',
  EMFILE: 'out of file descriptors',
  ENETUNREACH: 'no route to the network',
  ENOENT: 'no such file',
  ENOSPC: 'the disk is full',
  ENOTFOUND: 'the name could not be resolved',
  ETIMEDOUT: 'timed out',
};

const UNKNOWN_ISSUER = [
  'DEPTH_ZERO_SELF_SIGNED_CERT',
  'SELF_SIGNED_CERT_IN_CHAIN',
  'UNABLE_TO_GET_ISSUER_CERT',
  'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
  'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
];

/** Whether a certificate was refused because nothing that is trusted has signed it. */
export const isUnknownIssuer = (error: unknown): boolean => UNKNOWN_ISSUER.includes(errorCode(error) ?? '');

/** The cause of an error in plain words, on one line. */
export function causeOf(error: unknown): string {
  const plain = PLAIN_CAUSES[errorCode(error) ?? ''];
  if (plain) return plain;
  if (!(error instanceof Error)) return String(error);
  if (error.cause !== undefined && !(error instanceof Failure)) return causeOf(error.cause);
  // Node goes on to advise a flag of its own, which our command does not take.
  if (isUnknownIssuer(error)) return error.message.replace(/;.*/s, '');
  return error.message.replace(/\s*\n\s*/g, ' ');
}

/** For a reading that may be unavailable, where the cause does not matter. */
export function orNothing<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch {
    return undefined;
  }
}
