/** The one place where a request of any HTTP dialect, ndt7 among them, is let in or turned away. */
import type { IncomingHttpHeaders } from 'node:http';
import { secondsUntilTomorrow } from '../../admission/day.ts';
import { isQuota, type Refusal } from '../../admission/refusals.ts';
import type { ServerContext } from '../../context.ts';
import type { Connection } from '../../transfer/connection.ts';
import type { Party } from '../../transfer/meter.ts';
import { isProbe, tokenOf } from './credentials.ts';
import type { Headers, Target } from './exchange.ts';
import { RETRY_AFTER_S } from './limits.ts';

export interface AdmittedRequest extends Party {
  /** The access token that let it in, on a server that asks for one. */
  token: string | undefined;
  /** To be called once, when the request is over. */
  release(): void;
}

const STATUS: Record<Refusal, number> = {
  max_sockets: 503,
  daily_bytes: 503,
  admit_below_mbps: 503,
  udp_capacity: 503,
  stopping: 503,
  max_sockets_per_client: 429,
  client_daily_bytes: 429,
  client_daily_tests: 429,
  allowed_networks: 403,
  denied_networks: 403,
  too_large: 413,
  bad_request: 400,
  unauthorized: 401,
};

export function describeRefusal(reason: Refusal): { status: number; headers: Headers } {
  const status = STATUS[reason];
  const mayPass = status === 503 || status === 429;
  const waitSeconds = isQuota(reason) ? secondsUntilTomorrow(Date.now()) : RETRY_AFTER_S;
  const challenge = status === 401 && { 'www-authenticate': 'Bearer' };
  return {
    status,
    headers: { 'x-speedfleet-refusal': reason, ...challenge, ...(mayPass && { 'retry-after': waitSeconds }) },
  };
}

/** A refusal has been counted: that of a whole connection when it opened, any other here. */
export function admitRequest(
  { accessTokens, admission, meter, proxies }: ServerContext,
  connection: Connection,
  headers: IncomingHttpHeaders,
  target: Target,
): AdmittedRequest | Refusal {
  if (connection.refusal) return connection.refusal;
  const own = connection.client;
  const address = own ? connection.address : proxies.clientOf(connection.address, headers);
  const needsToken = accessTokens !== undefined && !isProbe(target);
  const token = needsToken ? tokenOf(target, headers) : undefined;
  if (needsToken && !accessTokens.accepts(token ?? '', Date.now())) {
    meter.refused('unauthorized', address);
    return 'unauthorized';
  }
  const client = own ? (admission.recheck(own) ?? own) : admission.enter(address);
  if (typeof client === 'string') {
    meter.refused(client, address);
    return client;
  }
  const endPart = admission.tests.begin(client.key, { isOfManyRequests: true });
  return {
    address,
    client,
    token,
    release() {
      endPart();
      if (!own) admission.leave(client);
    },
  };
}
