import { Counter, type Registry } from 'prom-client';

export interface GuardMetrics {
  requests: Counter<'route' | 'status'>;
  signIns: Counter<'result'>;
}

export function createGuardMetrics(registry: Registry): GuardMetrics {
  const requests = new Counter({
    name: 'speedfleet_desk_requests_total',
    help: 'HTTP requests answered.',
    labelNames: ['route', 'status'],
    registers: [registry],
  });
  const signIns = new Counter({
    name: 'speedfleet_desk_sign_ins_total',
    help: 'Sign-ins that came back from the OpenID Connect provider.',
    labelNames: ['result'],
    registers: [registry],
  });
  for (const status of ['2xx', '3xx', '4xx', '5xx']) requests.inc({ route: '/', status }, 0);
  for (const result of ['allowed', 'refused', 'failed']) signIns.inc({ result }, 0);
  return { requests, signIns };
}
