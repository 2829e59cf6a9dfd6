/** The HTTP port: the test page, the dialects of other clients, and ndt7. */
import { causeOf } from '../../../runtime/errors.ts';
import type { ServerContext } from '../../context.ts';
import type { Service } from '../../transfer/service.ts';
import { serveHttp1 } from '../http/http1.ts';
import { awaitOpening, type Opening } from '../http/opening.ts';
import { Router } from './router.ts';
import { HttpSession } from '../http/session.ts';

export async function createHttpService(context: ServerContext): Promise<Service> {
  const router = await Router.create(context);
  const tls =
    context.settings.tls_cert_file === null ? undefined : new (await import('../http/tls.ts')).Tls(context, router);
  const serve = (session: HttpSession, opening: Opening, bytes: Buffer): void => {
    if (opening === 'http1' || (opening === 'tls' && !tls)) {
      serveHttp1(context, session, router);
      return session.receive(bytes);
    }
    // The other two read the socket themselves, from its first byte.
    session.connection.socket.pause().unshift(Buffer.from(bytes));
    if (opening === 'tls') return tls?.serve(session);
    // Loaded only now, since most servers never need it.
    import('../http/http2.ts')
      .then(({ serveHttp2 }) => session.connection.socket.destroyed || serveHttp2(session, router, context.readBuffer))
      .catch((error: unknown) => {
        context.log.warn({ cause: causeOf(error) }, 'cannot serve HTTP/2');
        session.connection.reset('error');
      });
  };
  const sessions = new Set<HttpSession>();
  const forget = (session: HttpSession): void => void sessions.delete(session);
  return {
    explainsRefusals: true,
    hasForwardedHeaders: true,
    open(connection) {
      if (connection.refusal) context.meter.refused(connection.refusal, connection.address);
      const session = new HttpSession(connection, forget);
      sessions.add(session);
      awaitOpening(session, (opening, bytes) => serve(session, opening, bytes));
      return session;
    },
    drain(needed) {
      for (const session of sessions) if (!needed(session.connection)) session.closeWhenIdle();
    },
    useCertificate: (certificate) => tls?.useCertificate(certificate),
  };
}
