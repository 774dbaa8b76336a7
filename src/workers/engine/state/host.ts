import type { AbandonStep, Acquaintance, SurvivorReport } from '../../../protocol/peers/abandonment.js';
import type { Fence } from '../../../protocol/peers/fence.js';
import type { BranchNames } from '../../../protocol/data/names.js';
import type { PeerMessage } from '../../../protocol/peers/peer-messages.js';
import type { Reply } from '../../../protocol/language/replies.js';
import type { ArchiveStatus, BranchStatus, EngineStatus } from '../../../protocol/language/status.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import type { WaitPolicy } from '../../../protocol/peers/wait-policy.js';
import type { Log, Recovered, Watermark, Write } from './log.js';
import type { Store } from './store.js';
import type { Caller } from '../../../protocol/data/caller.js';

/** All that the engine knows of the world. No call on it may call back into the engine. */
export interface Host {
  readonly name: string;
  /** Of its data, if that is on a disk. */
  readonly identity?: string | null;
  /** For a backup: tells the data as it now stands from what any copy of it has gone on to be. */
  point?(): string | undefined;
  /** It grows when a branch joins, before that one's first link. */
  readonly branches: BranchNames;
  readonly policy: WaitPolicy;
  /** Zero for no limit. */
  readonly idleSeconds: number;
  readonly log: Log;
  readonly store: Store;
  readonly recovered: Recovered;
  readonly observer?: Observer;
  /** The wall clock in whole microseconds. It may jump either way. */
  now(): number;
  /** For the status: the branches whose clocks are too far ahead, and by how many seconds. */
  fastClocks?(): Record<string, number>;
  /** Called only while the peer is linked. */
  send(peer: string, message: PeerMessage): void;
  /** False while enough replies wait to be sent or read. `endTurn` is due when it turns true again. */
  takesLargeReplies?(): boolean;
  /** About how long the quickest of the latest syncs took. */
  syncSeconds?(): number;
  archive?(): ArchiveStatus | undefined;
  /** The rest of STATUS's reply. */
  surroundings?(): Omit<BranchStatus, 'branch' | 'engine'>;
}

/** How a client's transaction, snapshot or TRANSFER ended. */
export interface Ending {
  /** For a TRANSFER, the merged transaction that last carried it; empty if none did. */
  readonly txn: TransactionId;
  readonly kind: 'transaction' | 'snapshot' | 'transfer';
  readonly reply: Reply;
  /** When it began, and when its commit did (zero if it never got there), by `Host.now`. */
  readonly began: number;
  readonly commitBegan: number;
}

/** Hooks for metrics, tracing and printing. The engine behaves the same without them. */
export interface Observer {
  /** This branch, as coordinator, sent or received a message. `peer` may be the branch itself. */
  message?(direction: 'sent' | 'received', peer: string, message: PeerMessage): void;
  ended?(ending: Ending): void;
  /** A lock request here had to queue. `subject` is like `A.foo`. */
  waited?(subject: string): void;
  /** This branch took part in a commit, perhaps only by reading. `Branch.balances` may be called here. */
  committed?(writes: readonly Write[]): void;
}

/** The way back to one client. */
export interface ClientOutput {
  /** One line, without its newline. */
  write(line: string): void;
  /** While true, no further command starts. Call `ClientInput.resume` when it turns false. */
  readonly blocked: boolean;
  /** All is answered after the input's end, or the engine has dropped the client. */
  close(): void;
}

/** The way in for one client. */
export interface ClientInput {
  /** One whole line. A `defect` makes it an invalid one; pass its start, so that its tag is known. */
  receive(line: string, defect?: { code: 'limit' | 'syntax'; message: string }): void;
  /** No more lines will come, for whatever reason. Those received still run. */
  end(): void;
  /** The client has lost its right to be here. Only a commit that has begun goes on. */
  revoke(): void;
  resume(): void;
  /** True while the connection has enough queued. Stop reading, and look again after each turn. */
  readonly congested: boolean;
}

/**
 * What the host drives; `Branch` implements it. Each call runs to completion.
 *
 * A link delivers in order and loses nothing until it breaks. Each end hears `linkDown` before the
 * next `linkUp`, and nothing sent on one link arrives on a later one.
 */
export interface Engine {
  /** With no `caller`, the client may do anything. */
  connect(output: ClientOutput, caller?: Caller): ClientInput;
  receive(peer: string, message: PeerMessage): void;
  linkUp(peer: string): void;
  /**
   * In place of `linkUp`, for a peer with which no time may be shared. The link settles the transactions
   * that have been voted on, and all new work between the two is refused until `linkUp` follows.
   */
  linkUpBarred(peer: string): void;
  linkDown(peer: string): void;
  /** The branches ever abandoned. The host makes no link that `fencedOut` forbids, and breaks any such. */
  readonly fences: readonly Fence[];
  /** Call with a peer's fences before linking with it, and link only after `then`. */
  meet(peer: string, fences: readonly Fence[], then: () => void): void;
  /** Takes a step in abandoning a peer, which the host knows as `known`. Answers once it is durable. */
  abandon(step: AbandonStep, known: Acquaintance, answer: (report: SurvivorReport) => void): void;
  /** The latest commit time that this branch has seen or proposed. */
  readonly time: number;
  /** Whatever this branch proposes from now on is later than this time. */
  observe(time: number): void;
  /** For the archive. Append it to the log at once. There is none until a peer has had the chance to refuse this start. */
  watermark(): Watermark | undefined;
  /** The log is durable up to and including this position. */
  durable(position: number): void;
  /** The store now holds every write up to and including this position. */
  checkpointed(position: number): void;
  /** The inputs at hand have been given: TRANSFERs that gathered set out, and large replies are fetched. */
  endTurn(): void;
  /** Call about every 50 ms, and `endTurn` after it. */
  tick(): void;
  /** Aborts what has not begun to commit, and refuses new work as unavailable. */
  drain(): void;
  /** True when no commit is in flight here, and no TRANSFER is queued. */
  readonly quiet: boolean;
  readonly load: Load;
  status(): EngineStatus;
  /** Whether a hold that expires by then is still open, or may be in a commit that has yet to arrive. */
  hasHoldsDueBy(time: number): boolean;
  /** The first `limit` accounts in name order, as last committed. Names come without the branch. */
  balances(limit: number): [name: string, balance: bigint][];
}

export interface Load {
  /** Transactions with a part on the branch, leaving out those that have stood still for a tick. */
  readonly underWay: number;
  /** Steps that wait for the log: votes, decisions, acknowledgements and the like. */
  readonly awaitingSync: number;
}
