import type { Tag } from '../../../protocol/data/tags.js';
import type { EntryMetadata, AccountRules } from '../../../protocol/data/accounts.js';
import type { Key, KeyKind } from '../../../protocol/data/keys.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import type { Value } from '../../../protocol/data/values.js';
import type { PostingPlace } from './feed-order.js';

/** A key's latest stored value, and the commit time of the write that made it. */
export interface Row {
  readonly value: Value;
  readonly seq: number;
  readonly time: number;
  readonly rules?: AccountRules | undefined;
}

export interface Entry {
  /** Counts from 1 for each account, with no gaps. */
  readonly seq: number;
  readonly time: number;
  /** With its part, if it has one. */
  readonly txn: TransactionId;
  readonly amount: bigint;
  readonly balance: bigint;
  readonly metadata?: EntryMetadata | undefined;
}

/** An entry with its account, as the feed needs it. */
export interface Posting extends Entry {
  readonly key: Key;
  readonly part: number;
}

/** The payments of this commit time or earlier. With `after`, those of this time only from after that id. */
export interface TagPlace {
  readonly time: number;
  readonly after?: string | undefined;
}

/**
 * Committed state as of the last checkpoint. It changes only between the engine's turns, takes in
 * only records already reported durable, and each change is reported through `Branch.checkpointed`.
 * Holds expire from it, so it must not lag far behind the log.
 * A store that finds damage throws, and the host stops the branch.
 */
export interface Store {
  get(key: Key): Row | undefined;
  /** The first `limit` keys of a kind whose names come after `after`, in code point order. Ids have no such order. */
  scan(kind: KeyKind, after: string, limit: number): [Key, Row][];
  /**
   * The first `limit` ids that were stored after the one named, as they stood at `time`. It stops at one later
   * than `horizon`. Undefined if the one named was not there at `time`.
   */
  ids(after: string, limit: number, time: number, horizon?: number): [Key, Row][] | undefined;
  /** The first `limit` history entries that were stored after the one given. Those of format 1 have an empty key. */
  entries(after: Pick<Posting, 'key' | 'seq'> | undefined, limit: number): Posting[];
  /** The first `limit` committed ids with a tag: the newest first, and within a commit time the last stored first. */
  tagged(tag: Tag, place: TagPlace, limit: number): [Key, Row][];
  /** An account's newest `limit` entries with a seq below `before` and no time above `until`, newest first. */
  history(key: Key, before: number, limit: number, until?: number): Entry[];
  /** The next postings in the order of the feed: about `limit` of them, and none only if there are no more. */
  postings(after: PostingPlace, limit: number): Posting[];
}
