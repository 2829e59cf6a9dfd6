/** What the page's routes need of a runtime. Node and the browser each have their own. */

export interface Ask {
  /** From the page's URL, with its query. */
  path: string;
  /** Makes it a POST of so many random bytes. */
  bodyBytes?: number;
  /** Makes it a POST of this JSON. */
  json?: string;
  /** It must not share a connection with payload. */
  isProbe?: boolean;
  signal: AbortSignal;
}

export interface Reply {
  status: number;
  header(name: string): string | undefined;
  /** Must be called once. The chunks are valid only during the call, which may throw to end the request. */
  read(onChunk: (chunk: Uint8Array) => void): Promise<void>;
  /** From the request's start on an open connection to the answer's. Known once that is read. */
  roundTripMs(): number;
}

/** The part of a WebSocket that both runtimes have. */
export interface Channel {
  readonly bufferedAmount: number;
  /** Sends one binary message of so many random bytes, up to 1 MiB. */
  send(bytes: number): void;
  /** Sends one text message. */
  say(text: string): void;
  close(): void;
}

export interface ChannelEvents {
  onOpen(): void;
  onMessage(data: Uint8Array | string): void;
  /** Also when it could not be opened. */
  onClose(): void;
}

export interface Web {
  /** What messages call the server. */
  label: string;
  /** Whether it has few connections for requests, as a browser does: six, or one for all of HTTP/2. */
  hasFewConnections: boolean;
  /** Whether a probe may have to wait behind the payload of requests. */
  readonly probesShareConnection: boolean;
  /** A failure of the network may reject with any error. */
  request(ask: Ask): Promise<Reply>;
  openChannel(path: string, events: ChannelEvents): Channel;
}
