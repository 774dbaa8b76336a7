import type { AbortReason } from '../../protocol/replies.js';
import type { BranchStatus } from '../../protocol/status.js';

/** What the HTTP server asks of a branch's monitor. Questions and answers are plain JSON. */
export type Question = { about: 'status' } | { about: 'counts' };

export interface Answers {
  status: BranchStatus;
  counts: { status: BranchStatus; counts: Counts };
}

export type Answer = Answers[keyof Answers];

/** How many durations fell in each bucket, and their sum in seconds. */
export interface Durations {
  buckets: number[];
  sum: number;
}

/** Totals since the monitor began. */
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
