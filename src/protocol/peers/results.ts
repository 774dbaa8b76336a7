/** What an operation gives when it succeeds, on its way from its branch to the coordinator. */
import type { TransactionId } from '../data/transaction-id.js';
import type { FeedCursor } from '../language/feed-cursor.js';
import type { Failure } from '../language/replies.js';

/** One transaction's entries on one branch. */
export interface FeedPiece {
  readonly time: number;
  readonly part: number;
  readonly txn: TransactionId;
  /** The last entry given, if the branch's part ended in the middle of the transaction. */
  readonly cut: FeedCursor['entry'];
  /** The entries as the client gets them, with commas between. With no rules either, it only marks a place. */
  readonly json: string;
  /** Likewise the changes of rules, if it has any. They hold no space. */
  readonly rules?: string;
}

/** What one branch has for the next page of the feed. */
export interface FeedPart {
  readonly kind: 'feed';
  /** Whether the branch has the cursor's transaction. */
  readonly knowsCursor: boolean;
  /** Whether it stopped before the snapshot's time. */
  readonly hasMore: boolean;
  readonly pieces: readonly FeedPiece[];
}

export interface FoundPayment {
  readonly time: number;
  /** Of its id, without the branch. */
  readonly name: string;
  /** Empty, like the name, if it only marks how far the branch has searched. */
  readonly json: string;
}

/** What one branch has for the next page of FIND, newest first. */
export interface FindPart {
  readonly kind: 'found';
  readonly hasMore: boolean;
  readonly payments: readonly FoundPayment[];
}

/** The whole answer to a read. JSON is made for the client by its branch, and no other branch parses it. */
export type ReadResult =
  { readonly kind: 'balance'; readonly balance: bigint } | { readonly kind: 'json'; readonly json: string };

/** A step gives the currency of its account, if that has one. */
export type Result =
  { readonly kind: 'step'; readonly currency: string | null } | ReadResult | FeedPart | FindPart;

export function isResult(outcome: Result | Failure): outcome is Result {
  const { kind } = outcome;
  return kind === 'step' || kind === 'balance' || kind === 'json' || kind === 'feed' || kind === 'found';
}

export function jsonResult(json: string): ReadResult {
  return { kind: 'json', json };
}
