import { clientKey } from '../../../../runtime/client-key.ts';
import type { Refusal } from '../../../admission/refusals.ts';
import type { ServerContext } from '../../../context.ts';
import type { Channel } from '../../../peers/channel.ts';
import type { Connection, Session } from '../../../transfer/connection.ts';
import type { Outcome } from '../../../transfer/labels.ts';
import { STEP_TIMEOUT_MS } from '../limits.ts';
import { planTest, type Plan } from '../plan.ts';
import { Run } from '../run.ts';
import { TcpStream } from '../tcp-stream.ts';
import { fromOwner, type FromGuest } from './messages.ts';

/** Opening the streams, exchanging the results, and the client's goodbye. */
const STEPS_BESIDE_THE_RUN = 3;

type State = { kind: 'ready' | 'reported' | 'over' } | { kind: 'running'; run: Run };

/** A stream at this replica, of a test that another owns. Its payload moves here, under this replica's limits. */
class GuestStream {
  readonly stream: TcpStream;
  readonly #context: ServerContext;
  readonly #plan: Plan;
  readonly #channel: Channel;
  readonly #endPart: () => void;
  readonly #deadline: NodeJS.Timeout;
  #state: State = { kind: 'ready' };

  constructor(context: ServerContext, connection: Connection, plan: Plan, channel: Channel) {
    this.#context = context;
    this.#plan = plan;
    this.#channel = channel;
    this.#endPart = context.admission.tests.begin(clientKey(connection.address));
    this.stream = new TcpStream(context, connection, plan, {
      onLost: (outcome) => this.#end(outcome),
      onUpload: () => this.#say({ kind: 'upload' }),
    });
    // The owner keeps the test's deadlines. This one is for when the owner is never heard of again.
    this.#deadline = setTimeout(() => this.#end('timeout'), plan.limitMs + STEPS_BESIDE_THE_RUN * STEP_TIMEOUT_MS);
    channel.onMessage = (body) => this.#hear(body);
    channel.onClose = () => this.#end('error');
    this.#say({ kind: 'ready', ageMs: performance.now() - connection.openedAtMs });
  }

  #hear(body: unknown): void {
    const [{ data: message }, state] = [fromOwner.safeParse(body), this.#state];
    if (message?.kind === 'run' && state.kind === 'ready') {
      this.#state = { kind: 'running', run: new Run(this.#plan, [this.stream], this.#context.load) };
    } else if (message?.kind === 'start' && state.kind === 'running') {
      this.stream.start(message.direction);
    } else if (message?.kind === 'stop' && state.kind === 'running') {
      this.#state = { kind: 'reported' };
      for (const report of state.run.stop('completed')) this.#say({ kind: 'report', report });
    } else this.#end(message?.kind === 'end' ? message.outcome : 'error');
  }

  #end(outcome: Outcome): void {
    const state = this.#state;
    if (state.kind === 'over') return;
    this.#state = { kind: 'over' };
    clearTimeout(this.#deadline);
    this.#say({ kind: 'lost', outcome });
    this.#channel.close();
    if (state.kind === 'running') state.run.stop(outcome);
    this.stream.close(outcome);
    this.#endPart();
  }

  #say(message: FromGuest): void {
    this.#channel.send(message);
  }
}

/** A stopping replica refused the connection as a new client's, which it has now turned out not to be. */
function admitAgain({ admission, connections }: ServerContext, connection: Connection): Refusal | undefined {
  if (connection.refusal !== 'stopping') return connection.refusal;
  const client = admission.admit(connection.address, { joinsTest: true });
  if (typeof client === 'string') return client;
  connection.admit(client);
  connections.beingRefused.delete(connection);
  return undefined;
}

/** Gives the connection's session. A refusal goes to the owner, who alone can tell the client in its own words. */
export function hostStream(
  context: ServerContext,
  connection: Connection,
  maxWindowBytes: number,
  { channel, invitation }: { channel: Channel; invitation: unknown },
): Session {
  const refuse = (reason: Refusal, error?: number): Session => {
    context.meter.refused(reason, connection.address);
    channel.send({ kind: 'refused', error });
    channel.close();
    // Left for the client to close, once it has read why. Its deadline is that of any connection that asks for nothing.
    connection.enter('awaiting');
    return { onBytes: () => connection.reset('error'), onEnd: () => connection.close() };
  };
  const plan = planTest(invitation, context.settings, maxWindowBytes);
  if ('error' in plan) return refuse(plan.reason, plan.error);
  const refusal = admitAgain(context, connection);
  return refusal ? refuse(refusal) : new GuestStream(context, connection, plan, channel).stream;
}
