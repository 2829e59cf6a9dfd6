/** Which proxy a URL is reached through. The rules are curl's, and docs/reference/command.md lists where they differ. */
import { isIP } from 'node:net';
import { endpointOf } from '../../wire/directory.ts';
import { orNothing } from '../../runtime/errors.ts';
import { NetworkList, networks } from '../../runtime/networks.ts';
import { chooseAddress } from './dial.ts';
import { DEFAULTS, parseUrl, type NetworkOptions } from './options.ts';

type Environment = Record<string, string | undefined>;

/** Where curl looks for a proxy that has no port. */
const CURL_PORT = '1080';

/** Lower case wins, and an empty one counts as unset. */
function variableIn(env: Environment, ...names: string[]): { name: string; value: string } | undefined {
  const name = names.flatMap((each) => [each, each.toUpperCase()]).find((each) => env[each]);
  return name === undefined ? undefined : { name, value: env[name]! };
}

/** Whether one entry of `no_proxy` covers a URL. A name is never resolved to compare it with an address. */
function covers(entry: string, url: URL): boolean {
  const { host, port } = endpointOf(url.href);
  const [, bracketed, plain, wantedPort] = /^(?:\[(.*)\]|([^:]*))(?::(\d+))?$/.exec(entry) ?? [];
  const pattern = bracketed ?? plain ?? entry;
  if (wantedPort !== undefined && Number(wantedPort) !== port) return false;
  const name = host.replace(/\.$/, '');
  if (pattern.startsWith('*')) return name.endsWith(pattern.slice(1).replace(/\.$/, ''));
  if (isIP(host)) return new NetworkList(orNothing(() => networks(pattern)) ?? []).has(host);
  const domain = pattern.replace(/^\.|\.$/g, '');
  return name === domain || name.endsWith(`.${domain}`);
}

/** As it was written, and what messages call it. */
function settingFor(url: URL, { proxy }: NetworkOptions, env: Environment): [text: string, what: string] | undefined {
  if (proxy !== undefined) return proxy === '' ? undefined : [proxy, 'the proxy'];
  const exceptions =
    variableIn(env, 'no_proxy')
      ?.value.toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  if (exceptions.some((entry) => covers(entry, url))) return undefined;
  const variable = variableIn(env, `${url.protocol.slice(0, -1)}_proxy`, 'all_proxy');
  return variable && [variable.value, `the proxy in ${variable.name}`];
}

/** Nothing if the URL is reached straight. Otherwise the proxy, at each port that it may have. */
export function proxiesFor(url: URL, options: NetworkOptions, env: Environment = process.env): URL[] {
  const [text, what] = settingFor(url, options, env) ?? [];
  if (text === undefined || what === undefined) return [];
  const whole = text.includes('://') ? text : `http://${text}`;
  const proxy = parseUrl(whole, what);
  // A URL drops a port of 80, so the text must tell.
  if (proxy.protocol === 'https:' || /:\d+$/.test(whole.trim().split(/[/?#]/)[2]!)) return [proxy];
  return [proxy, Object.assign(new URL(proxy), { port: CURL_PORT })];
}

/** The first of `urls` that takes a connection, with its address. It rejects with the first one's error. */
export async function firstToAnswer(
  urls: URL[],
  labelOf: (url: URL) => string,
  { family, source, signal, timeoutSeconds = DEFAULTS.timeoutSeconds }: NetworkOptions,
): Promise<{ url: URL; address: string }> {
  const errors: unknown[] = [];
  for (const url of urls) {
    const timeoutMs = (timeoutSeconds * 1000) / urls.length;
    const dial = { ...endpointOf(url.href), label: labelOf(url), family, source, signal, timeoutMs };
    try {
      return { url, address: await chooseAddress(dial, { mustAnswer: true }) };
    } catch (error) {
      signal?.throwIfAborted();
      errors.push(error);
    }
  }
  throw errors[0];
}
