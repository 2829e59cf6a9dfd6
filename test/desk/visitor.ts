import assert from 'node:assert/strict';
import { request, type OutgoingHttpHeaders } from 'node:http';
import { text } from 'node:stream/consumers';

export interface Reply {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  body: string;
}

/** Unlike `fetch`, it sends any `Host` and `Sec-Fetch-*`, and follows no redirect. */
export function ask(url: string, headers: OutgoingHttpHeaders = {}, method = 'GET', body?: string): Promise<Reply> {
  return new Promise((resolve, reject) => {
    request(url, { method, headers, agent: false }, (response) =>
      resolve(text(response).then((body) => ({ status: response.statusCode!, headers: response.headers, body }))),
    )
      .on('error', reject)
      .end(body);
  });
}

/** Keeps cookies by host, and never lets one expire. */
export class Visitor {
  readonly #jars = new Map<string, Map<string, string>>();

  jar(url: string): Map<string, string> {
    const { hostname } = new URL(url);
    if (!this.#jars.has(hostname)) this.#jars.set(hostname, new Map());
    return this.#jars.get(hostname)!;
  }

  async ask(url: string, method = 'GET', body?: string): Promise<Reply> {
    const jar = this.jar(url);
    const reply = await ask(url, { Cookie: [...jar].map((pair) => pair.join('=')).join('; ') }, method, body);
    for (const line of reply.headers['set-cookie'] ?? []) {
      const [, name = '', value] = /^([^=]+)=([^;]*)/.exec(line) ?? [];
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    return reply;
  }

  /** Follows redirects, logs in at the provider, and gives the URL that it sends the browser back to. */
  async callbackFrom(url: string, login: string): Promise<string> {
    while (!url.includes('/sign-in/callback')) {
      const reply = await (url.includes('/interaction/') ? this.ask(url, 'POST', `login=${login}`) : this.ask(url));
      assert.ok(reply.headers.location, `${reply.status} ${reply.body}`);
      url = new URL(String(reply.headers.location), url).href;
    }
    return url;
  }

  async signIn(url: string, login: string): Promise<Reply> {
    return this.ask(await this.callbackFrom(url, login));
  }
}
