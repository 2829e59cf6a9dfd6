import { Store } from '../../results/store.ts';
import { serveOwner, tellOwner } from '../../runtime/side-process.ts';
import type { ArchiveOptions } from './archive-setup.ts';
import { Archive } from './archive.ts';

await serveOwner(
  async (options: ArchiveOptions) =>
    new Archive(await Store.at(options.location, { mayCreate: true }), options, tellOwner),
);
