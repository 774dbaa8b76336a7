import { randomUUID } from 'node:crypto';
import type { LogRecord } from '../../engine/state/log.js';
import { Fold } from '../fold.js';
import type { LogPlace } from '../log/frames.js';
import { decodeRecords, encodeRecords } from '../record-codec.js';
import type { Sqlite } from './binding.js';
import { HistoryPages } from './history-pages.js';
import { KeyTable } from './key-table.js';
import { LeafCache } from './leaf-cache.js';
import { NumberedRows } from './numbered-rows.js';
import { PagedStore } from './paged-store.js';

/** Row 0 of the `checkpoint` table, as JSON. */
export interface Header {
  readonly branch: string;
  identity: string;
  /** Zero in a new file. */
  epoch: number;
  /** How many checkpoints there have been, and how many group commits went into them. */
  checkpoints: number;
  batches: number;
  /** Where the records after this checkpoint are. Absent after a clean stop, and on a replica. */
  log?: LogPlace | undefined;
  historyPages: number;
  /** How many rows follow this one, each a log record that still matters. */
  unfinished: number;
  readonly notes: Record<string, string | undefined>;
}

/** What a checkpoint holds, read from its tables, changed in memory, and written back by `save`. */
export class Tables {
  readonly header: Header;
  readonly fold = new Fold();
  readonly store: PagedStore;
  readonly leaves: LeafCache;
  readonly #rows: NumberedRows;
  readonly #history: HistoryPages;

  /** `newBranch` names the branch if the tables were only just made. */
  constructor(sqlite: Sqlite, cacheBytes: number, newBranch?: string) {
    this.#rows = new NumberedRows(sqlite, 'checkpoint');
    this.leaves = new LeafCache(sqlite, cacheBytes);
    const keys = new KeyTable(this.leaves);
    if (newBranch !== undefined) keys.create();
    this.header =
      newBranch === undefined ? (JSON.parse(this.#rows.read(0).toString()) as Header) : newHeader(newBranch);
    this.#history = new HistoryPages(new NumberedRows(sqlite, 'history'), this.header.historyPages);
    this.store = new PagedStore(keys, this.#history);
    for (let row = 1; row <= this.header.unfinished; row++) this.take(decodeRecords(this.#rows.read(row)));
  }

  /** Returns how many records and writes that was. */
  take(records: readonly LogRecord[]): number {
    let work = records.length;
    for (const record of records) {
      const commit = this.fold.take(record);
      if (commit === undefined) continue;
      this.store.apply(commit);
      work += commit.writes.length;
    }
    return work;
  }

  /** Call inside a transaction. */
  save(): void {
    const records = this.fold.asRecords();
    this.leaves.save();
    this.header.historyPages = this.#history.save();
    this.header.unfinished = records.length;
    this.header.checkpoints++;
    this.#rows.clear();
    this.#rows.insert(0, Buffer.from(JSON.stringify(this.header)));
    records.forEach((record, index) => this.#rows.insert(index + 1, encodeRecords([record])));
  }
}

function newHeader(branch: string): Header {
  const counts = { epoch: 0, checkpoints: 0, batches: 0, historyPages: 0, unfinished: 0 };
  return { branch, identity: randomUUID(), ...counts, notes: {} };
}
