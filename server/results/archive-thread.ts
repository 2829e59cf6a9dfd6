import { parentPort, workerData } from 'node:worker_threads';
import { serveCalls } from '../../runtime/thread-calls.ts';
import { Archive, type ArchiveOptions } from './archive.ts';

serveCalls(parentPort!, new Archive(workerData as ArchiveOptions));
