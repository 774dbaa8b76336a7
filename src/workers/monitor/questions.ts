import type { AbortReason } from '../../protocol/language/replies.js';
import type { ArchiveStatus, BranchStatus } from '../../protocol/language/status.js';
import type { TransactionId } from '../../protocol/data/transaction-id.js';
import type { Contended, Doubt, MemberView, TraceFilter, TraceSummary, TraceView, Wait } from './views.js';

/** What the HTTP server asks of a branch's monitor. Questions and answers are plain JSON. */
export type Question =
  | { about: 'status' }
  | { about: 'counts' }
  | { about: 'activity'; filter: TraceFilter }
  | { about: 'trace'; txn: TransactionId };

export interface Answers {
  status: BranchStatus;
  counts: { summary: BranchSummary; counts: Counts };
  activity: Activity;
  trace: { trace: TraceView | null };
}

export type Answer = Answers[keyof Answers];

/** A branch's status, cut down to a size that can be sent twice a second. */
export interface BranchSummary extends Pick<MemberView, 'replication' | 'work'> {
  archive?: ArchiveStatus;
  policy: string | null;
  waits: Wait[];
  /** The oldest few. */
  doubts: Doubt[];
}

/** How many durations fell in each bucket, and their sum in seconds. */
export interface Durations {
  buckets: number[];
  sum: number;
}

/** Totals since the branch started. */
export interface Counts {
  commits: number;
  snapshots: number;
  unknownOutcomes: number;
  aborts: Partial<Record<AbortReason, number>>;
  lockWaits: number;
  commitLatency: Durations;
  transactionLatency: Durations;
  syncLatency: Durations;
}

/** What one branch did in one second. */
export interface Sample {
  /** Since 1970. */
  second: number;
  commits: number;
  aborts: Record<string, number>;
  commitLatency: number[];
}

export interface Activity {
  /** The branch's own clock, by which its samples are placed. */
  now: number;
  summary: BranchSummary;
  commits: number;
  /** Seconds in which nothing ended are left out. */
  samples: Sample[];
  contended: Contended[];
  recent: TraceSummary[];
  sampled: boolean;
}
