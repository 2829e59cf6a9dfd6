import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Dashboard, Panel } from '@grafana/grafana-foundation-sdk/dashboard';

export const CLUSTER_DASHBOARDS = ['fleet', 'server', 'runs'] as const;
export const DASHBOARDS = [...CLUSTER_DASHBOARDS, 'line'] as const;

/** A dashboard as it is committed, with its panels apart from the headings between them. */
export function readDashboard(name: (typeof DASHBOARDS)[number]) {
  const path = join(import.meta.dirname, `../../charts/speedfleet/files/dashboards/${name}.json`);
  const dashboard = JSON.parse(readFileSync(path, 'utf8')) as Dashboard;
  const panels = dashboard.panels!.filter(({ type }) => type !== 'row') as Panel[];
  return { dashboard, panels, variables: dashboard.templating.list! };
}

export const queriesOf = (panel: Panel): string[] =>
  (panel.targets as unknown as { expr: string }[]).map(({ expr }) => expr);
