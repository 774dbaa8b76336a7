import type { Operation } from './commands.js';
import type { Key } from './keys.js';
import type { Failure } from './replies.js';
import type { TransactionId } from './transaction-id.js';

/** One effect of a TRANSFER that its coordinator has judged: a signed amount, or an id's outcome. */
export interface Change {
  key: Key;
  value: bigint | string;
  part: number;
}

/** A key that LOCK passed over is held by another batch, or by a transaction that may keep it for long. */
export const IN_BATCH = Symbol('in a batch');
export const TAKEN = Symbol('taken');
export type Busy = typeof IN_BATCH | typeof TAKEN;

/** What LOCK found under a key: a balance, an id's outcome, null for nothing, or that it is busy. */
export type Found = bigint | string | null | Busy;

/** What LOCK does about a busy key: pass it over, stay while its holder commits, or wait under the policy. */
export const MANNERS = ['try', 'ordered', 'wait'] as const;
export type Manner = (typeof MANNERS)[number];

/** From a coordinator to a participant. */
export type Request = { txn: TransactionId } &
  /** Only a transaction's `first` operation on a branch may enrol it there. */
  (
    | { type: 'RUN'; age: number; first: boolean; operation: Operation; hasRoom?: true }
    /** Lock and read the keys of TRANSFERs. */
    | { type: 'LOCK'; age: number; manner: Manner; keys: Key[] }
    | { type: 'STAGE'; changes: Change[] }
    | { type: 'PREPARE' }
    /** One-phase commit: the only participant decides. */
    | { type: 'DECIDE' }
    /** Ends a transaction that wrote nowhere. `time` is no earlier than anything that it read. */
    | { type: 'RELEASE'; time: number }
    /** If there is a list, every participant has acknowledged the coordinator's other commits. */
    | { type: 'COMMIT'; time: number; unsettled?: TransactionId[] }
    | { type: 'ABORT' }
    /** A snapshot opens on every branch, is pinned to the latest of their clocks, reads, and closes. */
    | { type: 'OPEN'; without?: string[] }
    | { type: 'PIN'; time: number }
    | { type: 'READ'; operation: Operation; hasRoom?: true }
    | { type: 'CLOSE' }
  );

export type RequestOf<Type> = Extract<Request, { type: Type }>;

/** From a participant to a coordinator. */
export type Response = { txn: TransactionId } &
  /** `text` is what was read, or empty for a plain OK. */
  (
    | { type: 'RESULT'; time: number; text: string }
    /** The read waits for nothing more, but its result may have `bytes`. Ask again with `hasRoom`. */
    | { type: 'LARGE'; bytes: number }
    | { type: 'LOCKED'; time: number; found: Found[] }
    /** A refused operation, or a NO vote. The participant has already dropped the transaction. */
    | { type: 'NO'; failure: Failure }
    /** With a `decider`, the key is in doubt until that branch returns. */
    | { type: 'WAITING'; subject: string; decider?: string }
    | { type: 'WOUND'; by: TransactionId; subject: string }
    | { type: 'YES'; time: number }
    /** Answers DECIDE and RELEASE. */
    | { type: 'DONE' }
    | { type: 'ACK' }
    | { type: 'INQUIRE' }
    | { type: 'OPENED'; time: number }
  );

export type PeerMessage = Request | Response;
