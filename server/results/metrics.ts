import { Counter, Gauge, type Registry } from 'prom-client';
import { WEBHOOK_OUTCOMES, type ArchiveOptions } from './archive-setup.ts';

const OUTCOMES = ['stored', 'invalid', 'too_large', 'rate_limited', 'full', 'unavailable'] as const;
export type SaveOutcome = (typeof OUTCOMES)[number];

export type ResultMetrics = Record<'up' | 'stored' | 'backlog', Gauge> &
  Record<'saves' | 'webhooks', Counter<'outcome'>>;

export function registerResultMetrics(registry: Registry, { maxCount }: ArchiveOptions): ResultMetrics {
  const gauge = (name: string, help: string): Gauge => new Gauge({ name, help, registers: [registry] });
  const counter = (name: string, what: string, outcomes: readonly string[]): Counter<'outcome'> => {
    const help = `${what}: ${outcomes.join(', ')}.`;
    const metric = new Counter({ name, help, labelNames: ['outcome'], registers: [registry] });
    for (const outcome of outcomes) metric.inc({ outcome }, 0);
    return metric;
  };
  gauge('speedfleet_results_limit', 'results_max_count.').set(maxCount);
  return {
    up: gauge('speedfleet_results_database_up', '1 if the results database takes results.'),
    stored: gauge('speedfleet_results_stored', "Results in the database, other servers' too, as last counted."),
    saves: counter('speedfleet_results_saves_total', 'Requests to store a result or an outage', OUTCOMES),
    backlog: gauge(
      'speedfleet_results_webhook_backlog',
      "Results and outages that the webhook has yet to take, other replicas' too.",
    ),
    webhooks: counter(
      'speedfleet_results_webhooks_total',
      'Posts to the webhook, and results that left a full backlog',
      WEBHOOK_OUTCOMES,
    ),
  };
}
