import { warningsOn } from '../../results/database/connection.ts';
import { Store } from '../../results/store.ts';
import { serveOwner, tellOwner } from '../../runtime/side-process.ts';
import type { ArchiveEvent, ArchiveOptions } from './archive-setup.ts';
import { Archive } from './archive.ts';

const warn = (message: string): void =>
  tellOwner({ kind: 'log', level: 'warn', fields: {}, message } satisfies ArchiveEvent);

await serveOwner(async (options: ArchiveOptions) => {
  for (const message of await warningsOn(options.location)) warn(message);
  return new Archive(await Store.at(options.location, { mayCreate: true, onFileLost: warn }), options, tellOwner);
});
