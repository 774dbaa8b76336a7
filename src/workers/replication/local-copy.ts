import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { LogRecord } from '../engine/state/log.js';
import { decodeRecords } from '../storage/record-codec.js';
import { installCopy } from '../storage/data-files.js';
import { identityNote } from '../storage/notes.js';
import { Database, REPLICATED_NOTE } from '../storage/sqlite/database.js';
import { type Entry, type Mark, markAfter } from './entry.js';
import type { Origin } from './layout.js';

const CHECKPOINT_EVERY_MS = 5000;
const NOWHERE: Mark = { index: 0, term: '', bytes: 0 };

/** What makes a folder a replica. */
export interface Membership {
  /** The id of the log that it follows. */
  readonly log: string;
  /** Its last entry. */
  readonly mark: Mark;
  /** It is a single copy, on which that log may or may not have been founded. */
  readonly founding?: true;
}

/**
 * A replica's database, and how far into the log it is. Entries are taken in memory and reach the
 * disk at a checkpoint, together with their mark. After a crash, the rest is read from etcd again.
 */
export class LocalCopy {
  readonly #place: { folder: string; branch: string };
  readonly #scratch: string;
  #database: Database;
  #membership: Membership | undefined;
  #saved = NOWHERE;
  #savedAt = performance.now();
  #scratchFiles = 0;
  #closed = false;

  constructor(folder: string, branch: string) {
    this.#place = { folder, branch };
    this.#database = this.#open();
    this.#scratch = `${this.#database.file}-copies`;
    rmSync(this.#scratch, { recursive: true, force: true });
  }

  get membership(): Membership | undefined {
    return this.#membership;
  }

  /** Neither a replica nor a single copy: nothing is lost by replacing it. */
  get empty(): boolean {
    return this.#membership === undefined && this.#database.header.epoch === 0;
  }

  /** The last entry taken. */
  get mark(): Mark {
    return this.#membership?.mark ?? NOWHERE;
  }

  /** The last entry that is on the disk. */
  get saved(): Mark {
    return this.#saved;
  }

  /** For reading. `replaceWith` puts another in its place. */
  get database(): Pick<Database, 'header' | 'store' | 'outbox' | 'recovered' | 'copyTo' | 'readEveryRow'> {
    return this.#database;
  }

  /** Durable when it returns. */
  setMembership(membership: Membership | undefined): void {
    this.#membership = membership;
    this.checkpoint();
  }

  /** Makes an empty folder a replica that is at the log's very start. */
  join({ log, identity }: Origin): void {
    this.#database.header.identity = identity;
    this.setMembership({ log, mark: { ...NOWHERE, term: log } });
  }

  /** Takes in the entry after `mark`. The leader has its `records` at hand. */
  take(entry: Entry, records: readonly LogRecord[] = decodeRecords(entry.batch)): void {
    if (this.#membership === undefined) throw new Error('only a replica can take in log entries');
    this.#database.take(records);
    this.#database.header.epoch = entry.epoch;
    for (const [peer, identity] of entry.peers ?? [])
      this.#database.header.notes[identityNote(peer)] = identity;
    this.#membership = { log: this.#membership.log, mark: markAfter(this.mark, entry) };
  }

  /** `stepBytes` is how much of the log may wait for a checkpoint, holding up its trimming. */
  checkpointIfDue(stepBytes = Infinity): void {
    const unsaved = this.mark.bytes - this.#saved.bytes;
    const late = unsaved > 0 && performance.now() - this.#savedAt > CHECKPOINT_EVERY_MS;
    if (late || unsaved >= stepBytes || this.#database.checkpointDue) this.checkpoint();
  }

  checkpoint(): void {
    this.#database.header.notes[REPLICATED_NOTE] = this.#membership && JSON.stringify(this.#membership);
    this.#database.checkpoint();
    this.#saved = this.mark;
    this.#savedAt = performance.now();
  }

  /** A new name for a file or folder on the same disk. What a crash leaves there goes at the next start. */
  scratchPath(): string {
    mkdirSync(this.#scratch, { recursive: true, mode: 0o700 });
    return join(this.#scratch, String(++this.#scratchFiles));
  }

  /** Becomes another replica's checkpoint, which must already be durable at `path`. */
  replaceWith(path: string): void {
    this.#database.close();
    installCopy(path, this.#place.folder, this.#place.branch);
    this.#database = this.#open();
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    try {
      if (this.mark.index > this.#saved.index) this.checkpoint();
    } finally {
      this.#database.close();
      rmSync(this.#scratch, { recursive: true, force: true });
    }
  }

  #open(): Database {
    const database = Database.open(this.#place);
    const note = database.header.notes[REPLICATED_NOTE];
    this.#membership = note === undefined ? undefined : (JSON.parse(note) as Membership);
    this.#saved = this.mark;
    return database;
  }
}
