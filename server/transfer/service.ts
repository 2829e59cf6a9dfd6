import type { Certificate } from '../certificate.ts';
import type { Connection, Session } from './connection.ts';

/** A protocol, as the gate and the threads see it. */
export interface Service {
  /**
   * Whether it can say no in its own words. If so, `open` also gets connections that have a `refusal`, and must count
   * that with the meter. Otherwise the gate resets them.
   */
  explainsRefusals?: boolean;
  /** Whether requests name their client in a header. A trusted proxy's connection then has a slot but no `client`. */
  hasForwardedHeaders?: boolean;
  /** Whether its connections work together, and so cannot be dealt out to threads. */
  staysOnMainThread?: boolean;
  open(connection: Connection): Session;
  /** The server is stopping: close each connection that is not `needed`, once it is idle. May be called many times. */
  drain?(needed: (connection: Connection) => boolean): void;
  useCertificate?(certificate: Certificate): void;
}
