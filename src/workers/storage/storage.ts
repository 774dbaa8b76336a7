/**
 * What a branch keeps. A commit goes into a frame of the log, and then into the store in memory. A checkpoint
 * saves the store's changes in SQLite, in one transaction.
 *
 * Each layout is described beside its code: field types in bytes.ts, records in record-codec.ts, the log in
 * log/frames.ts, the tables in sqlite/open-sqlite.ts, and their rows in store/.
 */
import type { Log, Recovered } from '../engine/state/log.js';
import type { Store } from '../engine/state/store.js';
import type { Notes } from './notes.js';
import type { OutboxView } from './store/outbox.js';
import type { Piece } from '../../protocol/peers/move.js';

export interface StorageListener {
  durable(position: number): void;
  checkpointed(position: number): void;
  /** One sync took this long. Comes just before its `durable`. */
  synced(seconds: number): void;
  /** Nothing more will become durable: stop the branch. The message names the cause and the remedy. */
  failed(error: Error): void;
}

/** The data of a thread's branches, found fit to start and not yet changed. */
export interface InspectedStorages {
  /** Recovers each branch. Call at most once. */
  open(): Storage[];
  /** Gives the start up. Does nothing after `open`. */
  close(): void;
}

/** A checkpoint that stands still until it is closed. */
export interface FrozenFile {
  read(): Piece;
  close(): void;
}

/** What a move needs of a storage. */
export interface Movable {
  /** Gives a checkpoint. `tap` then hears all later records as they are synced, until `untap`. It must copy them. */
  tap(tap: (records: Buffer) => void): FrozenFile;
  untap(): void;
  /** Syncs all that has been appended, or throws. */
  seal(): void;
  /** Begins the next epoch, in place of this storage, which must be sealed. */
  restart(): Storage;
  /** Closes at once, for good. */
  relinquish(): void;
}

/** One branch's log and store, opened and recovered. */
export interface Storage {
  readonly log: Log;
  readonly store: Store;
  readonly outbox: OutboxView;
  readonly recovered: Recovered;
  /** Made at random with the data, so that peers can tell it from an empty or foreign folder. Null in memory. */
  readonly identity: string | null;
  /** As the durable log has left them. */
  readonly notes: Readonly<Notes>;
  /** Absent in memory, and on a replica. */
  readonly movable?: Movable;
  /** Call once, before the first append. */
  listen(listener: StorageListener): void;
  /** Group commit: call at the end of a turn. Syncs if a sync was requested; may call the listener at once. */
  flush(): void;
  /** Call about every 50 ms. Syncs records that linger, and checkpoints when one is due. */
  tick(): void;
  /** Syncs and checkpoints, without calling the listener. May reject if the disk fails meanwhile. */
  close(): Promise<void>;
}
