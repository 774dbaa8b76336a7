import type { Fence, FenceStage } from '../peers/fence.js';
import type { KeyKind } from '../data/keys.js';
import type { TransactionId } from '../data/transaction-id.js';
import type { WaitPolicy } from '../peers/wait-policy.js';
import type { Caller } from '../data/caller.js';
import type { Announced } from '../data/address.js';

export type LockMode = 'shared' | 'exclusive';

export interface LockUser {
  txn: TransactionId;
  mode: LockMode;
  /** The time of its BEGIN, in microseconds: smaller is older. */
  age: number;
}

export interface LockView {
  kind: Extract<KeyKind, 'account' | 'record' | 'id'>;
  /** With its branch: `A.foo`. */
  name: string;
  holders: LockUser[];
  waiters: (LockUser & { blockedBy: TransactionId[] })[];
}

export interface ArchiveStatus {
  /** How many seconds ago the moment was that the branch's archive reaches. */
  lag: number;
  /** Why it cannot be written, if it cannot. */
  problem?: string | undefined;
}

/** What a branch's engine is doing. Times are in microseconds. */
export interface EngineStatus {
  branch: string;
  epoch: number;
  policy: WaitPolicy;
  now: number;
  /** The branches whose clocks are further ahead than `--max-clock-offset`, as seen here, and by how many seconds. */
  fastClocks: Record<string, number>;
  /** Each peer that is not gone, and whether it is linked. */
  links: Record<string, boolean>;
  /** Each branch that was ever abandoned. */
  abandoned: Record<string, FenceStage>;
  /** The same in full, for a backup. Absent if there are none, and before backups had version 3. */
  fences?: readonly Fence[];
  /** Absent without `--archive`. */
  archive?: ArchiveStatus;
  /** Transactions and snapshots that this branch coordinates. */
  open: number;
  /** Transactions that hold or want locks here, each with its write buffer. */
  participating: number;
  waiting: number;
  snapshots: number;
  /** Commit decisions that some participant has yet to acknowledge. */
  decisions: number;
  /** Prepared here, with no decision heard yet. */
  inDoubt: { txn: TransactionId; coordinator: string; since: number }[];
  lockCount: number;
  /** At most a thousand, those with waiters first, and of each the first hundred waiters. */
  locks: LockView[];
}

export interface ReplicaStatus {
  replica: number;
  role: 'leader' | 'follower';
  /** The replica that leads, if one is known. */
  leader: number | null;
  /** Log entries that this replica has yet to copy. */
  lag: number;
}

/** STATUS's reply: `STATUS = {…}`. A follower runs no engine. */
export interface BranchStatus {
  branch: string;
  /** The branches that the cluster began with. Null until this one has learnt them. */
  homes?: readonly string[] | null | undefined;
  /** Where this branch listens, and where each peer did when the two last linked. */
  addresses?: Record<string, Announced> | undefined;
  engine: EngineStatus | null;
  replication: ReplicaStatus | null;
  /** The id of the asking session's open transaction, if it has one. */
  transaction?: TransactionId;
  /** The key that asks, if one does. */
  key?: Caller;
}

/** All the cluster's branches but the abandoned, in order of names. */
export function membersIn({ branch, engine }: BranchStatus): string[] {
  return [branch, ...Object.keys(engine?.links ?? {})].sort();
}
