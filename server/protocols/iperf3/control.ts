import { unmapAddress } from '../../../runtime/address.ts';
import { clientKey } from '../../../runtime/client-key.ts';
import { causeOf } from '../../../runtime/errors.ts';
import type { Client } from '../../admission/admission.ts';
import { isForAddress, type Refusal } from '../../admission/refusals.ts';
import type { ServerContext } from '../../context.ts';
import type { Connection, Session } from '../../transfer/connection.ts';
import type { Outcome } from '../../transfer/labels.ts';
import { MAX_CONTROL_BYTES, STEP_TIMEOUT_MS } from './limits.ts';
import { TestStreams } from './test-streams.ts';
import { inClientOrder, readClientBytes } from './numbering.ts';
import { planTest, type Plan } from './plan.ts';
import { buildTimedTest } from './record.ts';
import { buildResults } from './results.ts';
import type { RemoteEvents } from './spread/remote-stream.ts';
import type { Spread } from './spread/spread.ts';
import type { Report } from './stream.ts';
import { TcpStream } from './tcp-stream.ts';
import type { Flow, UdpPort } from './udp-port.ts';
import type { UdpPorts } from './udp-ports.ts';
import { UdpStream } from './udp-stream.ts';
import { ControlParser, encodeError, encodeJson, ERROR, STATE, type Message } from './wire.ts';

/** What the tests on one port share. */
export interface Hub {
  context: ServerContext;
  /** TCP tests that wait for their streams, by cookie. */
  opening: Map<string, Control>;
  udp: UdpPorts | undefined;
  /** Unset on a server without peers. */
  spread: Spread | undefined;
  maxWindowBytes: number;
}

type State =
  | { kind: 'parameters' }
  | { kind: 'streams'; streams: TestStreams; endTurn(): void }
  | { kind: 'running' | 'counting' | 'reported'; streams: TestStreams }
  | { kind: 'results'; streams: TestStreams; reports: Report[] }
  | { kind: 'over' };

/** One test, as its control connection sees it. Every state has a deadline, and nothing in it waits for another test. */
export class Control implements Session {
  readonly #hub: Hub;
  readonly #connection: Connection;
  readonly #cookie: string;
  readonly #parser = new ControlParser();
  /** A slot for each stream, taken before any opens: a test is admitted whole or not at all. */
  readonly #reserved: Client[] = [];
  readonly #endPart: (() => void) | undefined;
  #state: State = { kind: 'parameters' };
  #deadline: NodeJS.Timeout | undefined;

  constructor(hub: Hub, connection: Connection, cookie: string) {
    this.#hub = hub;
    this.#connection = connection;
    this.#cookie = cookie;
    const { admission } = hub.context;
    // A control connection is always a new test, whatever else its client has running.
    if (!connection.client || admission.isStopping) {
      this.#refuse(connection.refusal ?? 'stopping', Buffer.of(STATE.busy));
      return;
    }
    this.#endPart = admission.tests.begin(connection.client.key);
    this.#enter(this.#state, Buffer.of(STATE.parameters));
  }

  onBytes(bytes: Buffer): void {
    for (const message of this.#parser.push(bytes)) this.#hear(message);
    // The parser passes over whatever follows the last message, which would be an upload that nobody counts.
    if (this.#connection.socket.bytesRead > MAX_CONTROL_BYTES) this.#connection.reset('error');
  }

  onEnd(): void {
    this.#end('client_closed');
  }

  onShutdown(): void {
    this.#end('shutdown', Buffer.of(STATE.serverTerminate));
    this.#connection.close();
  }

  onClose(outcome: Outcome): void {
    this.#release(outcome);
    clearTimeout(this.#deadline);
  }

  /**
   * Takes a connection that bears this test's cookie as one of its streams. A lone server wants it from the same address
   * too, which the way through a load balancer need not keep.
   */
  adopt(connection: Connection): TcpStream | undefined {
    if (this.#state.kind !== 'streams' || isForAddress(connection.refusal)) return undefined;
    const [{ context }, { streams }] = [this.#hub, this.#state];
    if (streams.isOrdered && connection.address !== this.#connection.address) return undefined;
    const seat = this.#reserved.pop();
    if (seat && connection.refusal) connection.admit(seat);
    else if (seat) context.admission.release(seat);
    context.connections.beingRefused.delete(connection);
    const stream = new TcpStream(context, connection, streams.plan, {
      onLost: (outcome) => {
        if (this.#state.kind === 'streams' || this.#state.kind === 'running') this.#end(outcome);
      },
      onUpload: streams.isOrdered ? undefined : () => streams.noteUpload(),
    });
    streams.addLocal(stream);
    this.#startIfComplete();
    return stream;
  }

  #hear(message: Message): void {
    const state = this.#state;
    if (state.kind === 'over') return;
    if (message.kind === 'parameters' && state.kind === 'parameters') return this.#prepare(message.json);
    if (message.kind === 'end' && state.kind === 'running') return this.#count(state.streams);
    if (message.kind === 'results' && state.kind === 'results') {
      const { streams, reports } = state;
      const { plan, isOrdered } = streams;
      const ordered = isOrdered
        ? reports
        : inClientOrder(plan.directions, reports, readClientBytes(message.text ?? ''));
      const results = encodeJson(
        buildResults(plan, ordered, this.#hub.context.kernel?.congestion(this.#connection.socket)),
      );
      return this.#enter({ kind: 'reported', streams }, Buffer.concat([results, Buffer.of(STATE.displayResults)]));
    }
    if (message.kind === 'done' || message.kind === 'abort') return this.#end('client_closed');
    this.#hub.context.meter.refused('bad_request', this.#connection.address);
    this.#connection.reset('error');
  }

  #prepare(json: unknown): void {
    const { context, spread } = this.#hub;
    const plan = planTest(json, context.settings, this.#hub.maxWindowBytes);
    if ('error' in plan) return this.#refuse(plan.reason, encodeError(plan.error));
    // With its control connection it could never fit, so "busy" would be a lie.
    if (plan.directions.length >= context.admission.mostForOneClient)
      return this.#refuse('too_large', encodeError(ERROR.streams));
    const refusal = this.#reserveSeats(plan);
    if (refusal) return this.#refuse(refusal, Buffer.of(STATE.busy));
    const udpPort = plan.udp ? this.#reserveUdp(plan) : undefined;
    if (plan.udp && !udpPort) return this.#refuse('udp_capacity', Buffer.of(STATE.busy));
    const spent = this.#connection.client && context.admission.countTest(this.#connection.client);
    if (spent) return this.#refuse(spent, Buffer.of(STATE.busy));

    const streams = new TestStreams(plan, plan.udp || !spread);
    this.#parser.keepsResults = !streams.isOrdered && plan.directions.length > 1;
    const state: State = { kind: 'streams', streams, endTurn: () => {} };
    this.#state = state;
    // Until it calls for streams it has no deadline of its own: the UDP test ahead of it has one, and so have peers.
    clearTimeout(this.#deadline);
    const callForStreams = (): void => {
      if (this.#state !== state) return;
      this.#connection.socket.write(Buffer.of(STATE.createStreams));
      this.#setDeadline(STEP_TIMEOUT_MS, () => this.#end('timeout', encodeError(ERROR.streamMissing)));
    };
    state.endTurn = udpPort
      ? this.#awaitFlows(udpPort, streams, callForStreams)
      : this.#awaitConnections(streams, callForStreams);
  }

  #awaitFlows(opening: Promise<UdpPort>, streams: TestStreams, onTurn: () => void): () => void {
    const { context } = this.#hub;
    let endTurn: (() => void) | undefined;
    const onFlow = (flow: Flow): void => {
      streams.addLocal(new UdpStream(context, this.#connection, streams.plan, flow));
      this.#startIfComplete();
    };
    opening.then(
      (port) => {
        if (this.#state.kind === 'streams') endTurn = port.awaitStreams(this.#connection.address, { onTurn, onFlow });
      },
      (error: unknown) => {
        context.log.warn({ cause: causeOf(error) }, 'cannot open the UDP port of iperf3');
        this.#end('error', encodeError(ERROR.streamMissing));
      },
    );
    return () => endTurn?.();
  }

  #awaitConnections(streams: TestStreams, onTurn: () => void): () => void {
    const { opening, spread } = this.#hub;
    opening.set(this.#cookie, this);
    const withdraw = spread?.invite(this.#cookie, streams.plan, this.#remoteEvents(streams), onTurn);
    if (!spread) onTurn();
    return () => {
      if (opening.get(this.#cookie) === this) opening.delete(this.#cookie);
      withdraw?.();
    };
  }

  #remoteEvents(streams: TestStreams): RemoteEvents {
    return {
      onReady: (stream) => {
        const seat = this.#reserved.pop();
        if (seat) this.#hub.context.admission.release(seat);
        streams.addRemote(stream);
        this.#startIfComplete();
      },
      onRefused: (error) => this.#end('error', error === undefined ? Buffer.of(STATE.busy) : encodeError(error)),
      onUpload: () => streams.noteUpload(),
      onLost: (outcome) => this.#end(outcome, encodeError(ERROR.streamLost)),
    };
  }

  #reserveUdp({ packetsPerSecond }: Plan): Promise<UdpPort> | undefined {
    const { address, socket } = this.#connection;
    const localAddress = unmapAddress(socket.localAddress ?? '');
    return this.#hub.udp?.reserve(this, { client: clientKey(address), localAddress, packetsPerSecond });
  }

  #reserveSeats({ directions }: Plan): Refusal | undefined {
    const { context } = this.#hub;
    while (this.#reserved.length < directions.length) {
      const seat = context.admission.admit(this.#connection.address);
      if (typeof seat === 'string') return seat;
      this.#reserved.push(seat);
    }
    return undefined;
  }

  #startIfComplete(): void {
    if (this.#state.kind !== 'streams' || !this.#state.streams.isComplete) return;
    const { streams } = this.#state;
    this.#state.endTurn();
    this.#connection.socket.write(Buffer.of(STATE.start, STATE.running));
    this.#state = { kind: 'running', streams };
    streams.start(this.#hub.context.load);
    this.#setDeadline(streams.plan.limitMs, () => this.#end('timeout', Buffer.of(STATE.serverTerminate)));
  }

  #count(streams: TestStreams): void {
    this.#state = { kind: 'counting', streams };
    clearTimeout(this.#deadline);
    streams.stop((reports) => {
      if (reports) this.#record(streams.plan, reports);
      if (reports) return this.#enter({ kind: 'results', streams, reports }, Buffer.of(STATE.exchangeResults));
      this.#hub.context.log.warn({ client: this.#connection.address }, 'an iperf3 test failed: a peer was too slow');
      this.#end('error', encodeError(ERROR.streamLost));
    });
  }

  #record(plan: Plan, reports: Report[]): void {
    const [{ settings, results, meter }, connection] = [this.#hub.context, this.#connection];
    if (!settings.results_record.includes('iperf3')) return;
    const test = buildTimedTest(plan, reports, connection.address, (connection.tcpInfo()?.minRttUs ?? 0) / 1000);
    meter.flushSamples();
    if (test) results?.record(test);
  }

  #enter(state: State, say: Buffer): void {
    this.#state = state;
    this.#connection.socket.write(say);
    this.#setDeadline(STEP_TIMEOUT_MS, () => this.#connection.reset('timeout'));
  }

  #setDeadline(afterMs: number, onDeadline: () => void): void {
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(onDeadline, afterMs);
  }

  #refuse(reason: Refusal, say: Buffer): void {
    this.#hub.context.meter.refused(reason, this.#connection.address);
    this.#end('error', say);
  }

  #end(outcome: Outcome, say?: Buffer): void {
    if (this.#state.kind === 'over') return;
    // Before the streams go, so that the client reads the reason first.
    if (say) this.#connection.socket.write(say);
    this.#release(outcome);
    this.#connection.socket.end();
    this.#setDeadline(STEP_TIMEOUT_MS, () => this.#connection.reset('timeout'));
  }

  #release(outcome: Outcome): void {
    const { context, udp } = this.#hub;
    const state = this.#state;
    if (state.kind === 'over') return;
    this.#state = { kind: 'over' };
    if (state.kind === 'streams') state.endTurn();
    if (state.kind !== 'parameters') state.streams.close(outcome);
    for (const seat of this.#reserved) context.admission.release(seat);
    udp?.release(this);
    this.#endPart?.();
  }
}
