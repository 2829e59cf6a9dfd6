/** All that admission counts, in memory that the server's threads share. */
import { defineRows, Mutex, type Row } from '../../runtime/shared-memory.ts';
import { MAX_REMEMBERED_CLIENTS } from '../limits.ts';
import { ClientTable, type ClientRow, type ClientTableMemory } from './client-table.ts';
import { dayOf } from './day.ts';
import { TRAFFIC_FIELDS } from './traffic-rate.ts';

/** The whole server's. Most mean the same as a client's. */
const FIELDS = [
  'open',
  'day',
  'bytes',
  'otherBytes',
  'parts',
  'testUntilMs',
  'isChanged',
  'isStopping',
  ...TRAFFIC_FIELDS,
] as const;
const TOTALS = defineRows(...FIELDS);

export interface AdmissionMemory {
  lock: SharedArrayBuffer;
  totals: SharedArrayBuffer;
  clients: ClientTableMemory;
}

export class AdmissionState {
  readonly memory: AdmissionMemory;
  /** These two may be used only within `locked`. */
  readonly totals: Row<(typeof FIELDS)[number]>;
  readonly clients: ClientTable;
  readonly #lock: Mutex;
  readonly #now: () => number;

  constructor(memory: AdmissionMemory, now: () => number = () => Date.now()) {
    this.memory = memory;
    this.totals = TOTALS.open(memory.totals)(0);
    this.clients = new ClientTable(memory.clients);
    this.#lock = new Mutex(memory.lock);
    this.#now = now;
  }

  static allocate(maxSockets: number): AdmissionMemory {
    return {
      lock: Mutex.allocate(),
      totals: TOTALS.allocate(1),
      clients: ClientTable.allocate(maxSockets + MAX_REMEMBERED_CLIENTS, MAX_REMEMBERED_CLIENTS),
    };
  }

  /** The time is read under the lock, so no thread can take the counts back to the day before. */
  locked<T>(work: (nowMs: number) => T): T {
    return this.#lock.run(() => {
      const [{ totals }, nowMs] = [this, this.#now()];
      if (totals.day !== dayOf(nowMs)) [totals.day, totals.bytes, totals.otherBytes] = [dayOf(nowMs), 0, 0];
      return work(nowMs);
    });
  }

  /** Gives the row with its counts for today. */
  today<Found extends ClientRow | undefined>(row: Found): Found {
    if (row && row.day !== this.totals.day)
      [row.day, row.bytes, row.otherBytes, row.tests] = [this.totals.day, 0, 0, 0];
    return row;
  }

  markChanged(row: ClientRow): void {
    row.isChanged = this.totals.isChanged = 1;
  }
}
