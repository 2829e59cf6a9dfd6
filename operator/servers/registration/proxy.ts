import type { Agent } from 'node:http';
import { firstToAnswer, proxiesFor } from '../../../client/node/proxy.ts';
import { agentThrough } from '../../../client/node/route.ts';
import { CALL_TIMEOUT_MS } from '../../../wire/registration/http-call.ts';

/** By `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`. A Service of the cluster is always called straight. */
export async function proxyAgentFor(url: URL, signal: AbortSignal): Promise<Agent | undefined> {
  const proxies = /\.svc(\.|$)/.test(url.hostname) ? [] : proxiesFor(url, {});
  // If none of its ports answers, the call will say why.
  const found =
    proxies.length > 1 ? await firstToAnswer(proxies, String, { signal }).catch(() => undefined) : undefined;
  const proxy = found?.url ?? proxies[0];
  return proxy && agentThrough(proxy, url.protocol === 'https:', { signal: AbortSignal.timeout(CALL_TIMEOUT_MS) });
}
