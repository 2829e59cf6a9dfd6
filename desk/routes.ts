import { Hono } from 'hono';
import type { Registry } from 'prom-client';
import type { Logger } from '../runtime/log.ts';
import type { DeskEnv } from './sign-in/user.ts';

export function createRoutes(deps: { database: string; log: Logger; registry: Registry }): {
  app: Hono<DeskEnv>;
  close(): void;
} {
  const app = new Hono<DeskEnv>();
  app.get('/', (c) => c.text(`Signed in as ${c.var.user.name}\n`));
  app.get('/api/results', (c) => c.json({ results: [], next: null }));
  return { app, close: () => deps.log.debug('closed the routes') };
}
