/** iperf3's one port. A connection's cookie says which test it belongs to, so any number of tests can share it. */
import { errorCode } from '../../../runtime/errors.ts';
import type { ListenOptions } from '../../../runtime/listen.ts';
import type { ServerContext } from '../../context.ts';
import { MAX_STRAY_BYTES } from '../../limits.ts';
import type { Connection, Session } from '../../transfer/connection.ts';
import type { Service } from '../../transfer/service.ts';
import { Control, type Hub } from './control.ts';
import { FREE_PORT_TRIES } from './limits.ts';
import { UdpPorts } from './udp-ports.ts';
import { maxWindowBytes } from './window.ts';
import { COOKIE_BYTES } from './wire.ts';

/** Leaves a connection to the test that it joins, here or at another replica, or else to the one that it starts. */
function assign(hub: Hub, connection: Connection, cookie: string, rest: Buffer): void {
  const begin = (session: Session | undefined, bytes: Buffer): void => {
    connection.session = session ?? new Control(hub, connection, cookie);
    if (bytes.length > 0) connection.session.onBytes?.(bytes);
  };
  const stream = hub.opening.get(cookie)?.adopt(connection);
  if (stream || !hub.spread) return begin(stream, rest);

  // A real client is silent until it is answered.
  let held = Buffer.from(rest);
  connection.session = {
    onEnd: () => connection.reset('client_closed'),
    onBytes(bytes) {
      held = Buffer.concat([held, bytes]);
      if (held.length > MAX_STRAY_BYTES) connection.reset('error');
    },
  };
  hub.spread.claim(connection, cookie, (guest) => begin(guest, held));
}

function awaitCookie(hub: Hub, connection: Connection): Session {
  let cookie = '';
  return {
    onEnd: () => connection.reset('client_closed'),
    onBytes(bytes) {
      const wanted = COOKIE_BYTES - cookie.length;
      cookie += bytes.toString('latin1', 0, wanted);
      if (cookie.length < COOKIE_BYTES) return;
      if (!cookie.endsWith('\0')) {
        hub.context.meter.refused('bad_request', connection.address);
        return connection.reset('error');
      }
      connection.enter('supervised');
      assign(hub, connection, cookie, bytes.subarray(wanted));
    },
  };
}

export async function startIperf3(
  context: ServerContext,
  where: ListenOptions,
  listen: (where: ListenOptions, service: Service) => Promise<number>,
): Promise<number> {
  const hub: Hub = { context, opening: new Map(), udp: undefined, spread: undefined, maxWindowBytes: maxWindowBytes() };
  if (context.peers)
    hub.spread = new (await import('./spread/spread.ts')).Spread(context, context.peers, hub.maxWindowBytes);
  const service: Service = {
    staysOnMainThread: true,
    explainsRefusals: true,
    open: (connection) => awaitCookie(hub, connection),
  };
  if (!context.settings.iperf3_udp) return listen(where, service);

  // The kernel picks a number that is free for one protocol, and a client uses the same for both.
  for (let tries = 1; ; tries++) {
    hub.udp = await UdpPorts.create(where);
    try {
      return await listen({ ...where, port: hub.udp.port }, service);
    } catch (error) {
      const mayPickAgain = where.port === 0 && tries < FREE_PORT_TRIES;
      if (!mayPickAgain || errorCode((error as Error).cause) !== 'EADDRINUSE') throw error;
    }
  }
}
