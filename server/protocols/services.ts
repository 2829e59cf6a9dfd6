import type { TestProtocol } from '../../wire/directory.ts';
import type { ServerContext } from '../context.ts';
import type { Service } from '../transfer/service.ts';
import { MmgSession } from './mmg/session.ts';

/** The protocols that every thread serves. One that is off is not even loaded. */
export async function createServices(context: ServerContext, services: Map<TestProtocol, Service>): Promise<void> {
  const { port, http_port } = context.settings;
  if (port !== 'off') services.set('mmg', { open: (connection) => new MmgSession(context, connection) });
  if (http_port !== 'off') services.set('http', await (await import('./routes/service.ts')).createHttpService(context));
}
