/**
 * One connection between two replicas. Only the caller, who chose the other end from its own `peers`, ever speaks of a
 * test unasked. The side that was called may have a stranger before it, and only answers.
 */
import type { Socket } from 'node:net';
import type { Channel, Offer, OnFound } from './channel.ts';
import { encodeFrame, FrameParser, VERSION, type CountFrame, type Frame } from './frames.ts';
import { ANSWER_DEADLINE_MS, KEEP_ALIVE_MS, LAST_WORD_MS, MAX_UNSENT_BYTES, POLL_WAIT_MS } from './limits.ts';
import { isSameToken, nameOf, proofOf, randomToken } from './secrets.ts';

/** The replica at this end. */
export interface Home {
  server: string;
  features: string[];
  /** Its own tests, by name. */
  offers: ReadonlyMap<string, Offer>;
  maxOffers(link: Link): number;
  onGreeted(link: Link): void;
  onCounts(link: Link, frame: CountFrame): void;
  onClosed(link: Link, cause: string): void;
}

/** What the other end said of itself. */
interface Greeting {
  server: string;
  nonce: string;
  features: string[];
  /** Of both ends, the caller's first. */
  nonces: string;
}

type State =
  { kind: 'greeting' } | { kind: 'open'; greeting: Greeting } | { kind: 'closed'; greeting: Greeting | undefined };

interface Question {
  askedAtMs: number;
  deadline: NodeJS.Timeout;
  /** Without a frame, the link is lost. */
  onAnswer(frame?: Frame): void;
}

export class Link {
  readonly address: string;
  readonly isCaller: boolean;
  readonly nonce = randomToken();
  /** The tests that the caller has offered, by name. */
  readonly offered = new Set<string>();
  readonly #socket: Socket;
  readonly #home: Home;
  readonly #channels = new Map<number, Channel>();
  /** By the name of the test or the number of the channel, the oldest first. */
  readonly #questions = new Map<string | number, Question>();
  #state: State = { kind: 'greeting' };
  #lastChannel: number;

  constructor(socket: Socket, address: string, role: 'caller' | 'called', home: Home) {
    this.#socket = socket;
    this.address = address;
    this.#home = home;
    this.isCaller = role === 'caller';
    // One side numbers its channels evenly, and the other oddly.
    this.#lastChannel = Number(this.isCaller);
    const parser = new FrameParser();
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    socket.on('data', (bytes: Buffer) => {
      for (const frame of parser.push(bytes)) this.#hear(frame);
    });
    socket.on('error', (error) => this.close(error.message)).on('close', () => this.close('it closed the link'));
    this.#await('hello', () => {});
    if (this.isCaller) this.#greet();
  }

  /** The process at the other end, while the link is open. */
  get server(): string | undefined {
    return this.#state.kind === 'open' ? this.#state.greeting.server : undefined;
  }

  get greeting(): Greeting | undefined {
    return this.#state.kind === 'greeting' ? undefined : this.#state.greeting;
  }

  get isLate(): boolean {
    const [oldest] = this.#questions.values();
    return oldest !== undefined && performance.now() - oldest.askedAtMs > POLL_WAIT_MS / 2;
  }

  get carriesTests(): boolean {
    return this.#channels.size > 0;
  }

  /** `onNoted` is also called if the link is lost. */
  offer(test: string, onNoted: () => void): void {
    this.#await(test, onNoted);
    this.#send({ type: 'offer', test });
  }

  withdraw(test: string): void {
    this.#send({ type: 'withdraw', test });
  }

  join(secret: string, onFound: OnFound): void {
    if (this.#state.kind !== 'open') return onFound();
    const [{ nonces }, id] = [this.#state.greeting, (this.#lastChannel += 2)];
    this.#await(id, (frame) => {
      if (frame?.type !== 'joined') return onFound();
      if (isSameToken(frame.proof, proofOf(secret, 'joined', nonces, id))) {
        return onFound({ channel: this.#openChannel(id), invitation: frame.body });
      }
      this.close('it claimed a test that it does not know');
      onFound();
    });
    this.#send({ type: 'join', channel: id, test: nameOf(secret), proof: proofOf(secret, 'join', nonces, id) });
  }

  /** A sender that waits for `onSent` before it sends more is never too fast for the peer. */
  send(frames: Frame[], onSent?: () => void): void {
    if (!onSent) for (const frame of frames) this.#send(frame);
    else if (this.#state.kind === 'open') this.#socket.write(Buffer.concat(frames.map(encodeFrame)), onSent);
  }

  /** As `close`, but what was sent gets a moment to leave. */
  end(cause: string): void {
    this.close(cause, this.#socket.writableLength > 0 ? LAST_WORD_MS : 0);
  }

  close(cause: string, lingerMs = 0): void {
    if (this.#state.kind === 'closed') return;
    this.#state = { kind: 'closed', greeting: this.greeting };
    if (lingerMs === 0) this.#socket.destroy();
    else {
      this.#socket.destroySoon();
      setTimeout(() => this.#socket.destroy(), lingerMs).unref();
    }
    this.#home.onClosed(this, cause);
    for (const key of this.#questions.keys()) this.#settle(key);
    for (const id of this.#channels.keys()) this.#endChannel(id);
  }

  #greet(): void {
    const { server, features } = this.#home;
    this.#send({ type: 'hello', version: VERSION, server, nonce: this.nonce, features });
  }

  #hear(frame: Frame | 'invalid'): void {
    const state = this.#state;
    if (state.kind === 'closed') return;
    if (frame === 'invalid' || (frame.type === 'hello') !== (state.kind === 'greeting')) {
      return this.close('it does not speak as a Speedfleet peer does');
    }
    switch (frame.type) {
      case 'hello': {
        if (!this.isCaller) this.#greet();
        // A later release is the one that knows both versions, so it is for that side to adapt or to hang up.
        if (frame.version < VERSION) return this.close(`it speaks version ${frame.version}, and this is ${VERSION}`);
        const nonces = this.isCaller ? this.nonce + frame.nonce : frame.nonce + this.nonce;
        this.#state = {
          kind: 'open',
          greeting: { server: frame.server, nonce: frame.nonce, features: frame.features ?? [], nonces },
        };
        this.#settle('hello');
        return this.#home.onGreeted(this);
      }
      case 'offer':
        if (this.offered.size < this.#home.maxOffers(this)) this.offered.add(frame.test);
        return this.#send({ type: 'noted', test: frame.test });
      case 'noted':
        return this.#settle(frame.test, frame);
      case 'withdraw':
        return void this.offered.delete(frame.test);
      case 'join':
        return state.kind === 'open' ? this.#letJoin(frame, state.greeting.nonces) : undefined;
      case 'joined':
        return this.#settle(frame.channel, frame);
      case 'data':
        return this.#channels.get(frame.channel)?.onMessage?.(frame.body);
      case 'close':
        this.#settle(frame.channel, frame);
        return this.#endChannel(frame.channel);
      case 'subscribe':
      case 'report':
      case 'caughtUp':
        return this.#home.onCounts(this, frame);
    }
  }

  #letJoin({ channel: id, test, proof }: Extract<Frame, { type: 'join' }>, nonces: string): void {
    if (id % 2 === this.#lastChannel % 2 || this.#channels.has(id)) return this.close('it reused a channel');
    const offer = this.#home.offers.get(test);
    if (offer && isSameToken(proof, proofOf(offer.secret, 'join', nonces, id)) && offer.onJoin(this.#openChannel(id))) {
      const answer = proofOf(offer.secret, 'joined', nonces, id);
      return this.#send({ type: 'joined', channel: id, proof: answer, body: offer.invitation });
    }
    this.#channels.delete(id);
    this.#send({ type: 'close', channel: id });
  }

  #openChannel(id: number): Channel {
    const channel: Channel = {
      send: (body) => void (this.#channels.has(id) && this.#send({ type: 'data', channel: id, body })),
      close: () => void (this.#channels.delete(id) && this.#send({ type: 'close', channel: id })),
    };
    this.#channels.set(id, channel);
    return channel;
  }

  #endChannel(id: number): void {
    const channel = this.#channels.get(id);
    this.#channels.delete(id);
    channel?.onClose?.();
  }

  #await(key: string | number, onAnswer: Question['onAnswer']): void {
    // A client may use one secret for test after test.
    this.#settle(key);
    const deadline = setTimeout(() => this.close(`no answer in ${ANSWER_DEADLINE_MS / 1000} s`), ANSWER_DEADLINE_MS);
    this.#questions.set(key, { askedAtMs: performance.now(), deadline, onAnswer });
  }

  #settle(key: string | number, frame?: Frame): void {
    const question = this.#questions.get(key);
    this.#questions.delete(key);
    clearTimeout(question?.deadline);
    question?.onAnswer(frame);
  }

  #send(frame: Frame): void {
    if (this.#state.kind === 'closed' || this.#socket.destroyed) return;
    this.#socket.write(encodeFrame(frame));
    // Through an event, so that no sender finds its test ended in the middle of its own call.
    if (this.#socket.writableLength > MAX_UNSENT_BYTES) this.#socket.destroy(new Error('it does not read'));
  }
}
