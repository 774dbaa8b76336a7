import type { UsedId } from '../data/used-ids.js';
import type { EntryMetadata, AccountRules } from '../data/accounts.js';
import type { Operation, Read } from '../language/commands.js';
import type { Key } from '../data/keys.js';
import type { Failure } from '../language/replies.js';
import type { TransactionId } from '../data/transaction-id.js';
import type { Stored, Value } from '../data/values.js';
import type { Result } from './results.js';

/** One effect of a step: a signed amount with the account's rules after it, or a key's new value. */
export interface Change {
  readonly key: Key;
  /** Which of several merged TRANSFERs makes it, or zero. */
  readonly part: number;
  readonly value: Value | null;
  readonly rules: AccountRules | undefined;
  readonly metadata: EntryMetadata | undefined;
}

/** A key that LOCK passed over is held by another batch, or by a transaction that may keep it for long. */
export const IN_BATCH = Symbol('in a batch');
export const TAKEN = Symbol('taken');
export type Busy = typeof IN_BATCH | typeof TAKEN;

/** What LOCK found under a key. A record's value is never read. */
export type Found = Stored | Busy;

/** What LOCK does about a busy key: pass it over, stay while its holder commits, or wait under the policy. */
export const ON_BUSY = ['try', 'ordered', 'wait'] as const;
export type OnBusy = (typeof ON_BUSY)[number];

/** A step runs on its own key. A payment goes on to its payee's, and a refund begins at the id that it refunds. */
export const LEGS = ['own', 'payee', 'refunded'] as const;
export type Leg = (typeof LEGS)[number];

/** From a coordinator to a participant. */
export type Request = { txn: TransactionId } &
  /** Only a transaction's `first` operation on a branch may enrol it there. */
  (
    | { type: 'RUN'; age: number; first: boolean; leg: Leg; operation: Operation; hasRoom?: true }
    /** The transaction's id, for its history entries. The id's own branch also gets what to keep under it. */
    | { type: 'LABEL'; id: string; used?: UsedId }
    /** Lock and read the keys of TRANSFERs. */
    | { type: 'LOCK'; age: number; onBusy: OnBusy; keys: Key[] }
    | { type: 'STAGE'; changes: Change[] }
    | { type: 'PREPARE' }
    /** One-phase commit: the only participant decides. */
    | { type: 'DECIDE' }
    /** Ends a transaction that wrote nowhere. `time` is no earlier than anything that it read. */
    | { type: 'RELEASE'; time: number }
    /** If there is a list, every participant has acknowledged the coordinator's other commits. */
    | { type: 'COMMIT'; time: number; unsettled?: TransactionId[] }
    | { type: 'ABORT' }
    /** A snapshot opens, is pinned to the latest of the clocks, reads, and closes. It lists its branches if it takes them for all. */
    | { type: 'OPEN'; branches?: readonly string[] }
    | { type: 'PIN'; time: number }
    | { type: 'READ'; operation: Read; hasRoom?: true }
    | { type: 'CLOSE' }
  );

export type RequestOf<Type> = Extract<Request, { type: Type }>;

/** From a participant to a coordinator. */
export type Response = { txn: TransactionId } & (
  | { type: 'RESULT'; time: number; result: Result }
  /** The read waits for nothing more, but its result may have `bytes`. Ask again with `hasRoom`. */
  | { type: 'LARGE'; bytes: number }
  /** `now` is the branch's wall clock, by which its holds expire. */
  | { type: 'LOCKED'; time: number; now: number; found: Found[] }
  /** A refused operation, or a NO vote. The participant has already dropped the transaction. */
  | { type: 'NO'; failure: Failure }
  /** With a `decider`, the key is in doubt until that branch returns. */
  | { type: 'WAITING'; subject: string; decider?: string }
  | { type: 'WOUND'; by: TransactionId; subject: string }
  | { type: 'YES'; time: number }
  /** Answers DECIDE, with the commit time, and RELEASE. */
  | { type: 'DONE'; time: number }
  | { type: 'ACK' }
  | { type: 'INQUIRE' }
  | { type: 'OPENED'; time: number }
);

export type PeerMessage = Request | Response;
