import { randomInt, randomUUID } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { KEY_PREFIXES } from '../../../protocol/data/keys.js';
import type { UsedId } from '../../../protocol/data/used-ids.js';
import type { LogRecord } from '../../engine/state/log.js';
import { Fold } from '../fold.js';
import type { LogPlace } from '../log/frames.js';
import { type Notes, takeNotes } from '../notes.js';
import { decodeRecords, encodeRecords } from '../record-codec.js';
import { Damage } from '../storage-error.js';
import type { Backing } from './backing.js';
import { HistoryPages } from './history-pages.js';
import { type IdSizes, type IdsState, IdStore, noIds } from './ids/id-store.js';
import { KeyTable } from './key-table.js';
import { LeafCache, type WrittenLeaves } from './leaf-cache.js';
import { NumberedRows } from './numbered-rows.js';
import { emptyOutbox, Outbox, type OutboxState } from './outbox.js';
import { PageLog } from './page-log.js';
import { PagedStore } from './paged-store.js';

const IDS_PER_STEP = 50_000;
const MIB = 1024 * 1024;

/** These bound a branch's memory, the pause for a checkpoint, and the log that a restart replays. */
export const DEFAULT_SIZES = {
  /** Of unchanged leaves. */
  cacheBytes: 32 * MIB,
  /** A checkpoint is due after this many records and writes, */
  checkpointWork: 200_000,
  /** or this much in changed leaves. */
  checkpointBytes: 32 * MIB,
  ids: { perPage: 168, leastStep: 16_384 } as IdSizes,
  /** A chunk of the outbox is closed at this size, if no watermark has closed it. */
  chunkBytes: MIB / 4,
};

export type Sizes = typeof DEFAULT_SIZES;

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
  /** The prefixes of the kinds of key that have leaves. Absent in format 1. */
  kinds?: string[];
  historyPages: number;
  /** Absent before format 3, whose ids were in leaves. */
  ids?: IdsState;
  /** Absent before format 3. */
  outbox?: OutboxState;
  /** How many rows follow this one, each a log record that still matters. */
  unfinished: number;
  /**
   * What was written since the -wal file was last empty. A crash can leave the main file with only some of
   * those pages. If the -wal file is then damaged too, sound but older rows would pass for these.
   */
  written?: { readonly leaves: WrittenLeaves; readonly unfinished: number } | undefined;
  readonly notes: Notes;
}

/** What a checkpoint holds, read from its tables, changed in memory, and written back by `save`. */
export class Tables {
  readonly header: Header;
  readonly fold = new Fold();
  readonly store: PagedStore;
  readonly outbox: Outbox;
  readonly #sizes: Sizes;
  readonly #leaves: LeafCache;
  readonly #rows: NumberedRows;
  readonly #keys: KeyTable;
  readonly #history: PageLog;
  readonly #ids: IdStore;
  /** How many records and writes have been taken since the last save. */
  unsavedWork = 0;

  /** `newBranch` names the branch if the tables were only just made. */
  constructor(backing: Backing, sizes: Sizes, newBranch?: string) {
    this.#sizes = sizes;
    this.#rows = new NumberedRows(backing, 'checkpoint');
    this.#leaves = new LeafCache(backing.leaves, sizes.cacheBytes);
    const keys = (this.#keys = new KeyTable(this.#leaves));
    this.header =
      newBranch === undefined ? (JSON.parse(this.#rows.read(0).toString()) as Header) : newHeader(newBranch);
    this.#history = new PageLog(new NumberedRows(backing, 'history'), this.header.historyPages);
    this.#ids = new IdStore(backing, this.header.ids ?? noIds(randomInt(2 ** 32)), sizes.ids);
    this.store = new PagedStore(keys, new HistoryPages(this.#history), this.#ids);
    const { unfinished, written } = this.header;
    const rows = Array.from({ length: unfinished }, (_, index) => this.#rows.read(index + 1));
    if (written !== undefined) {
      if (checksumOfAll(rows) !== written.unfinished) throw new Damage('a checkpoint row is out of date');
      this.#leaves.verify(written.leaves);
    }
    const kinds = this.header.kinds ?? ['a:', 'r:', 'i:'];
    this.header.kinds = Object.values(KEY_PREFIXES);
    keys.create(this.header.kinds.filter((prefix) => !kinds.includes(prefix)));
    for (const record of rows.flatMap((row) => decodeRecords(row))) this.fold.take(record);
    this.header.outbox ??= emptyOutbox(this.fold.unfinished().clock);
    this.outbox = new Outbox(new NumberedRows(backing, 'outbox'), this.header.outbox, sizes.chunkBytes);
  }

  get saveDue(): boolean {
    const { checkpointWork, checkpointBytes } = this.#sizes;
    return this.unsavedWork >= checkpointWork || this.#leaves.unsavedBytes >= checkpointBytes;
  }

  take(records: readonly LogRecord[]): void {
    takeNotes(this.header.notes, records);
    this.unsavedWork += records.length;
    for (const record of records) {
      const commit = this.fold.take(record);
      this.outbox.take(record, commit);
      if (commit === undefined) continue;
      this.store.apply(commit);
      this.unsavedWork += commit.writes.length;
    }
  }

  /** Takes the ids of formats 1 and 2 out of their leaves, in bounded memory. Call inside a transaction. */
  migrateIds(): void {
    // What the log's replay changed must be in `written`. The leaves of ids need not: nothing reads them again.
    this.header.written ??= { leaves: {}, unfinished: 0 };
    this.#leaves.save(this.header.written.leaves);
    for (let rows; (rows = this.store.scan('id', '', IDS_PER_STEP)).length > 0;) {
      for (const [key, { time, value }] of rows) {
        this.#ids.add(key, time, value as UsedId);
        this.#keys.delete(key);
      }
      this.#ids.save();
      this.#leaves.save({});
    }
  }

  *readEveryRow(): Generator {
    yield* this.#keys.leaves();
    yield* this.#history.pages();
    yield* this.#ids.pages();
    yield* this.outbox.pages();
  }

  /** Call inside a transaction. */
  save(): void {
    const rows = this.fold.asRecords().map((record) => encodeRecords([record]));
    this.header.written = { leaves: this.header.written?.leaves ?? {}, unfinished: checksumOfAll(rows) };
    this.store.closeSpan();
    this.header.historyPages = this.#history.save();
    this.header.ids = this.#ids.save();
    this.outbox.save();
    this.#leaves.save(this.header.written.leaves);
    this.#rows.remove(0, this.header.unfinished + 1);
    this.header.unfinished = rows.length;
    this.header.checkpoints++;
    this.unsavedWork = 0;
    this.#rows.insert(0, Buffer.from(JSON.stringify(this.header)));
    rows.forEach((row, index) => this.#rows.insert(index + 1, row));
  }

  /** All that was saved is now in the main file, and synced. */
  walEmptied(): void {
    this.header.written = undefined;
  }
}

function checksumOfAll(rows: readonly Buffer[]): number {
  return rows.reduce((checksum, row) => crc32(row, checksum), 0);
}

function newHeader(branch: string): Header {
  const counts = { epoch: 0, checkpoints: 0, batches: 0, historyPages: 0, unfinished: 0 };
  return { branch, identity: randomUUID(), ...counts, kinds: [], notes: {} };
}
