import type { HeardCommit } from '../../../protocol/peers/abandonment.js';
import type { Fence } from '../../../protocol/peers/fence.js';
import type { EntryMetadata, AccountRules } from '../../../protocol/data/accounts.js';
import type { Key } from '../../../protocol/data/keys.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import type { Value } from '../../../protocol/data/values.js';

/** A key's new value, or null for a key that is deleted. */
export interface Write {
  readonly key: Key;
  readonly value: Value | null;
  /** The change in an account's balance. */
  readonly amount: bigint;
  /** How many history entries the account has after this write; zero for other keys. */
  readonly seq: number;
  /** Which of several merged TRANSFERs wrote it, or zero. One commit may so write a key many times. */
  readonly part: number;
  /** The account's rules after this write. */
  readonly rules?: AccountRules | undefined;
  readonly metadata?: EntryMetadata | undefined;
  /** It was logged in format 1. Its transaction's other entries may not be in the feed, so neither is its own. */
  readonly unlisted?: true | undefined;
}

export function makesEntry({ amount, metadata }: Pick<Write, 'amount' | 'metadata'>): boolean {
  return amount !== 0n || metadata?.hold !== undefined;
}

/** A YES vote: all that a participant needs to keep its promise after a restart. */
export interface PrepareRecord {
  readonly type: 'prepare';
  readonly txn: TransactionId;
  readonly age: number;
  /** The commit time that this branch proposed. */
  readonly time: number;
  /** Keys that are locked but not written. */
  readonly reads: readonly Key[];
  readonly writes: readonly Write[];
  /** It was cast in format 1, when participants kept no memory of their commits. */
  readonly inherited?: true;
}

/** A decision to commit, made on this branch, with this branch's own writes. */
export interface CommitRecord {
  readonly type: 'commit';
  readonly txn: TransactionId;
  readonly time: number;
  readonly writes: readonly Write[];
  /** The other branches that must hear of it. If there are any, it is kept until `forget`. */
  readonly participants: readonly string[];
}

/** What lets the survivors go on if a branch is lost for good. */
type SurvivorRecord =
  /** Replaces any earlier fence of that branch. */
  | { readonly type: 'fence'; readonly fence: Fence }
  /** Of the commits heard from the coordinator of `txn`, only these need be remembered. */
  | { readonly type: 'unsettled'; readonly txn: TransactionId; readonly unsettled: readonly TransactionId[] }
  /** In a checkpoint, what is remembered of the `apply` records before it. */
  | { readonly type: 'heard'; readonly commits: readonly HeardCommit[] };

/** A promise about what follows it in the log. */
export interface Watermark {
  /** The branch's clock. As with a ceiling, a restart begins above it. */
  readonly time: number;
  /** No commit at or below this time is still to come, and no other branch can yet abort one. */
  readonly mark: number;
}

/** The host's own, which steer the outbox of the archive. */
type ArchiveRecord =
  | { readonly type: 'archiving'; readonly on: boolean }
  /** An empty roster stands for the one before it. */
  | (Watermark & { readonly type: 'watermark'; readonly roster: string })
  /** The archive has this many chunks, of which the last has this mark. */
  | { readonly type: 'archived'; readonly chunks: number; readonly mark: number };

export type LogRecord =
  | PrepareRecord
  | CommitRecord
  | SurvivorRecord
  | ArchiveRecord
  /** A prepared transaction committed: its writes take effect at `time`. */
  | { readonly type: 'apply'; readonly txn: TransactionId; readonly time: number }
  /** A prepared transaction aborted. */
  | { readonly type: 'discard'; readonly txn: TransactionId }
  /** Every participant has acknowledged the decision. */
  | { readonly type: 'forget'; readonly txn: TransactionId }
  /** After a restart, the clock begins above this. */
  | { readonly type: 'ceiling'; readonly time: number }
  /** The host's own: the engine neither writes nor reads these. */
  | { readonly type: 'note'; readonly name: string; readonly text: string };

/**
 * Where the engine writes. Records become durable in order, and a crash loses only a tail of them.
 * The host reports progress through `Branch.durable`, never from inside one of these calls.
 */
export interface Log {
  /** False if another replica may take the log over. Only a new append then proves that none has. */
  readonly exclusive: boolean;
  /** While true, the branch votes NO on new writes. What it has already promised is still logged. */
  readonly full?: boolean;
  /** Whether that branch's records go in this same log, and so never become durable before earlier ones here. */
  isSharedWith?(peer: string): boolean;
  /** Returns the record's position, which counts this start's records from one. */
  append(record: LogRecord): number;
  /** Someone waits for what has been appended. Without this call, records may linger until a tick. */
  requestSync(): void;
}

export type Decision = Pick<CommitRecord, 'txn' | 'time' | 'participants'>;

/** What the durable log amounts to at a start. All its committed writes are already in the store. */
export interface Recovered {
  /** Already durable, and above that of every earlier start. */
  readonly epoch: number;
  /** The latest time in any record. */
  readonly clock: number;
  readonly prepared: readonly PrepareRecord[];
  readonly decisions: readonly Decision[];
  readonly fences: readonly Fence[];
  readonly heard: readonly HeardCommit[];
}
