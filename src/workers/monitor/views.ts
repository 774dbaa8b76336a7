// What the page receives. Times and durations are in microseconds.

import type { KeyKind } from '../../protocol/data/keys.js';
import type { LockMode, ReplicaStatus } from '../../protocol/language/status.js';
import type { TransactionId } from '../../protocol/data/transaction-id.js';

/** Why a member gave no answer: it cannot be reached, or it was reached and says nothing. */
export type Absence = 'down' | 'silent';

export interface MemberView {
  branch: string;
  replica: number;
  state: 'up' | Absence;
  replication: ReplicaStatus | null;
  /** Null unless it runs the branch's engine. */
  work: { open: number; waiting: number; locks: number; inDoubt: number; unlinked: string[] } | null;
}

export interface Party {
  txn: TransactionId;
  mode: LockMode;
  /** How long ago it began. */
  age: number;
}

/** A queued lock request, and the first few transactions in its way. */
export interface Wait {
  kind: KeyKind;
  name: string;
  waiter: Party;
  blockers: (Party & { holds: boolean })[];
}

export interface Doubt {
  txn: TransactionId;
  branch: string;
  coordinator: string;
  age: number;
}

export interface Contended {
  name: string;
  waits: number;
  aborts: number;
}

export interface Percentiles {
  median: number;
  p99: number;
}

/** What the whole cluster did in one second. */
export interface Second {
  commits: number;
  aborts: Record<string, number>;
  latency: Percentiles | null;
}

export type TraceFilter = 'all' | 'troubled' | 'snapshots';

export interface TraceSummary {
  txn: TransactionId;
  began: number;
  duration: number;
  /** Its first operations. */
  title: string;
  state: 'open' | 'waiting' | 'committed' | 'aborted' | 'withdrawn' | 'unknown';
  /** Why it aborted, or empty. */
  reason: string;
}

export interface Step {
  /** Since the transaction's first message. */
  at: number;
  direction: 'sent' | 'received';
  peer: string;
  type: string;
  text: string;
}

export interface TraceView extends TraceSummary {
  /** What became of it, in more words than its state. */
  detail: string;
  wound: { by: TransactionId; subject: string } | null;
  /** Tracing began in the middle of it. */
  partial: boolean;
  /** How many messages there was no room for. */
  omitted: number;
  steps: Step[];
}

export interface Overview {
  policy: string | null;
  members: MemberView[];
  /** All requests that wait; `waits` holds the first of them. */
  waiting: number;
  waits: Wait[];
  doubts: Doubt[];
  contended: Contended[];
  commits: number;
  /** Oldest first, up to the last whole second. */
  seconds: Second[];
  /** Over all of `seconds`. */
  latency: Percentiles | null;
  recent: TraceSummary[];
  /** `busy`: too many transactions for the eye to follow. `sampled`: too many to trace them all. */
  pace: 'calm' | 'busy' | 'sampled';
}

export interface PaneView {
  coordinator: string;
  lines: { id: number; kind: 'command' | 'reply' | 'notice'; text: string }[];
  /** The last few that it began, oldest first. */
  transactions: TransactionId[];
  /** What its running command waits for. */
  waiting: string | null;
}
