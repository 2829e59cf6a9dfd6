import { serveOwner } from '../../runtime/side-process.ts';
import { Archive, type ArchiveOptions } from './archive.ts';

await serveOwner((options: ArchiveOptions) => new Archive(options));
