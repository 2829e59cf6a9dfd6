import { warningsOn } from '../../results/database/connection.ts';
import { Store } from '../../results/store.ts';
import { serveOwner, tellOwner } from '../../runtime/side-process.ts';
import type { ArchiveOptions, Tell } from './archive-setup.ts';
import { Archive } from './archive.ts';

const tell: Tell = tellOwner;

await serveOwner(async (options: ArchiveOptions) => {
  for (const message of await warningsOn(options.location)) tell({ kind: 'log', level: 'warn', fields: {}, message });
  return new Archive(await Store.at(options.location, { mayCreate: true }), options, tell);
});
