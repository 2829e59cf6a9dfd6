import { Reflector } from '../../server/protocols/stamp/reflector.ts';

/** A reflector without a socket, whose time is `clock.ms`. `ask` gives its reply. */
export function createReflector() {
  const clock = { ms: 0 };
  const reflector = new Reflector({ isForbidden: () => false, nowMs: () => clock.ms, unixMs: () => 1.8e12 + clock.ms });
  function ask(request: Buffer, host = '192.0.2.1', port = 2000, failsToSend = false): Buffer | undefined {
    const replies: Buffer[] = [];
    reflector.receive(request, { host, port }, '192.0.2.200', (reply, onFailed) =>
      failsToSend ? onFailed() : replies.push(reply),
    );
    if (replies.length > 1) throw new Error('more than one reply');
    return replies[0];
  }
  return { reflector, clock, ask };
}
