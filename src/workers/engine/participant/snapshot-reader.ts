/**
 * A branch's side of snapshots. A snapshot takes no locks: it reads each key as of one time.
 *
 * That is sound if nothing more can commit here at or below that time. Pinning moves the clock up
 * to it, so later proposals are above it, and a logged ceiling keeps that so across a restart.
 * The writers that had proposed before are the only ones left, and a read waits for those.
 *
 * A commit may be acknowledged before this branch has heard its time. A snapshot of all branches gets that time
 * from the coordinator's clock. A partial one may lack the coordinator, so it first waits for the decisions that
 * are due here. If one is slow to come, the snapshot opens without it, and cannot read what that one writes.
 */
import { NOTHING } from '../../../protocol/data/values.js';
import type { Read } from '../../../protocol/language/commands.js';
import type { RequestOf, Response } from '../../../protocol/peers/peer-messages.js';
import { isResult } from '../../../protocol/peers/results.js';
import { aborted, type Failure } from '../../../protocol/language/replies.js';
import { coordinatorOf, type TransactionId } from '../../../protocol/data/transaction-id.js';
import { keyTouched, runInSnapshot, subjectOf } from '../ledger/operations.js';
import { roomNeeded } from '../ledger/reply-size.js';
import { BusyMap } from '../state/busy-map.js';
import type { Context } from '../state/context.js';
import type { Participation } from './participation.js';

const SWEEP_SECONDS = 5;
/** How long a partial snapshot waits for a coordinator that is silent, but still linked. */
const DECISION_SECONDS = 1;

interface OpenSnapshot {
  readonly txn: TransactionId;
  /** What its coordinator takes for the whole cluster. A partial snapshot has no list. */
  readonly branches: readonly string[] | undefined;
  /** The times that it may read at. They meet when it is pinned. */
  from: number;
  to: number;
  /** Undecided writers that may yet commit at or below its time. */
  readonly undecided: Set<Participation>;
  /** Of a partial snapshot: the writers that had voted before it, and whose times it has not heard. */
  readonly unheard: Set<Participation>;
  /** Once they are decided: the log position by which the store has all that the snapshot sees. */
  storedBy?: number;
  /** The clock once the store had all that. Whatever has a later time was stored after it. */
  horizon?: number;
}

interface WaitingRead {
  readonly operation: Read;
  readonly hasRoom: boolean;
  readonly since: number;
  announced: 'nothing' | 'wait' | 'doubt';
  /** With none, it waits for the store. */
  blocker?: Participation | undefined;
}

/** Whether it needs an order or an index that only the store has. */
function readsStoreAlone(read: Read): boolean {
  if (isOfPast(read)) return false;
  return read.verb === 'DUMP' || read.verb === 'FIND' || (read.verb === 'CHANGES' && read.withRules === true);
}

/** An earlier snapshot has waited for all that such a read gives. */
function isOfPast(read: Read): boolean {
  return read.verb === 'DUMP' && typeof read.part === 'object';
}

export class SnapshotReader {
  readonly #context: Context;
  readonly #open = new Map<TransactionId, OpenSnapshot>();
  readonly #undecided = new BusyMap<TransactionId, Participation>();
  readonly #waiting = new Map<OpenSnapshot, WaitingRead>();
  /** Partial snapshots that wait for decisions, with the tick at which each began to. */
  readonly #opening = new Map<OpenSnapshot, number>();
  #closedSince: number | undefined;

  constructor(context: Context) {
    this.#context = context;
  }

  get count(): number {
    return this.#open.size;
  }

  /** No undecided writer can commit before this time. */
  get earliestProposal(): number {
    return [...this.#undecided.values()].reduce((time, { proposal }) => Math.min(time, proposal), Infinity);
  }

  open({ txn, branches }: RequestOf<'OPEN'>): void {
    const { clock, versions } = this.#context;
    const missed = this.#missedBy(branches);
    if (missed !== undefined) return this.#refuse(txn, aborted('unavailable', missed));
    const writers = branches === undefined ? [...this.#undecided.values()] : [];
    const unheard = new Set(writers.filter(({ hasVoted }) => hasVoted));
    const snapshot = {
      txn,
      branches,
      from: clock.time,
      to: Infinity,
      undecided: new Set<Participation>(),
      unheard,
    };
    this.#open.set(txn, snapshot);
    versions.hold(snapshot);
    if (unheard.size > 0) this.#opening.set(snapshot, clock.ticks);
    else this.#opened(snapshot);
  }

  pin(txn: TransactionId, time: number): void {
    const snapshot = this.#open.get(txn);
    if (snapshot === undefined) return;
    const missed = this.#missedBy(snapshot.branches);
    if (missed !== undefined) return this.#refuse(txn, aborted('unavailable', missed));
    this.#context.clock.observe(time);
    snapshot.from = snapshot.to = time;
    for (const writer of this.#undecided.values())
      if (writer.proposal <= time) snapshot.undecided.add(writer);
  }

  read({ txn, operation, hasRoom }: RequestOf<'READ'>): void {
    const { clock, host, journal } = this.#context;
    const snapshot = this.#open.get(txn);
    if (snapshot === undefined) return this.#refuse(txn, aborted('unavailable', host.name));
    journal.whenCovered(snapshot.to, () => {
      if (!this.#open.has(txn)) return;
      this.#attempt(snapshot, {
        operation,
        hasRoom: hasRoom === true,
        since: clock.ticks,
        announced: 'nothing',
      });
    });
  }

  close(txn: TransactionId): void {
    const snapshot = this.#open.get(txn);
    if (snapshot === undefined) return;
    this.#open.delete(txn);
    this.#opening.delete(snapshot);
    this.#waiting.delete(snapshot);
    this.#context.versions.letGo(snapshot);
    this.#closedSince ??= this.#context.clock.ticks;
  }

  /** A transaction has proposed its commit time. */
  expect(writer: Participation): void {
    if (writer.buffer.writes.length > 0) this.#undecided.set(writer.txn, writer);
  }

  /** A transaction has been applied or discarded. */
  resolved(writer: Participation): void {
    if (!this.#undecided.delete(writer.txn)) return;
    for (const snapshot of this.#opening.keys())
      if (snapshot.unheard.delete(writer) && snapshot.unheard.size === 0) this.#opened(snapshot);
    for (const [snapshot, read] of this.#waiting) {
      if (snapshot.undecided.delete(writer)) this.#attempt(snapshot, read);
    }
  }

  /** The store has taken in more. */
  checkpointed(): void {
    for (const [snapshot, read] of this.#waiting)
      if (read.blocker === undefined) this.#attempt(snapshot, read);
  }

  linkDown(peer: string): void {
    for (const txn of this.#open.keys()) if (coordinatorOf(txn) === peer) this.close(txn);
  }

  tick(): void {
    const { clock, peers, versions } = this.#context;
    for (const [snapshot, since] of this.#opening) {
      const areInDoubt = [...snapshot.unheard].every(({ state }) => state === 'orphaned');
      if (areInDoubt || clock.passed(DECISION_SECONDS, since)) this.#opened(snapshot);
    }
    for (const [{ txn }, read] of this.#waiting) {
      const { blocker, operation, since } = read;
      const inDoubt = blocker?.state === 'orphaned' && !peers.isUp(blocker.coordinator);
      const news = inDoubt ? 'doubt' : 'wait';
      if (blocker === undefined || read.announced === news || !clock.lingered(since)) continue;
      read.announced = news;
      const subject = subjectOf(operation);
      this.#answer({ txn, type: 'WAITING', subject, ...(inDoubt && { decider: blocker.coordinator }) });
    }
    if (this.#closedSince !== undefined && clock.passed(SWEEP_SECONDS, this.#closedSince)) {
      this.#closedSince = undefined;
      versions.sweep();
    }
  }

  /** A new branch or a replacement that the coordinator has yet to meet, and that may have committed already. */
  #missedBy(branches: readonly string[] | undefined): string | undefined {
    const { fences, host } = this.#context;
    if (branches === undefined) return undefined;
    return host.branches.all.find((branch) => !branches.includes(branch) && !fences.shutsOut(branch));
  }

  #opened(snapshot: OpenSnapshot): void {
    const { txn } = snapshot;
    const { clock, journal } = this.#context;
    const { time } = clock;
    this.#opening.delete(snapshot);
    journal.whenCurrent(() => this.#answer({ txn, type: 'OPENED', time }));
  }

  #attempt(snapshot: OpenSnapshot, read: WaitingRead): void {
    const { txn, to: time, undecided } = snapshot;
    const key = 'name' in read.operation ? keyTouched(read.operation, 'own') : undefined;
    const matters = ({ buffer }: Participation): boolean =>
      !isOfPast(read.operation) && (key === undefined || buffer.affects(key));
    const unheard = [...snapshot.unheard].find(matters);
    if (unheard !== undefined) return this.#refuse(txn, aborted('unavailable', unheard.coordinator));
    for (const writer of undecided) {
      if (writer.state === 'ended') undecided.delete(writer);
      else if (matters(writer)) return void this.#waiting.set(snapshot, { ...read, blocker: writer });
    }
    const { clock, journal, versions } = this.#context;
    if (readsStoreAlone(read.operation) && (snapshot.storedBy ??= versions.installed) > versions.stored) {
      this.#waiting.set(snapshot, { ...read, blocker: undefined });
      return journal.whenSynced(() => undefined);
    }
    this.#waiting.delete(snapshot);
    const bytes = read.hasRoom
      ? 0
      : roomNeeded(read.operation, (other) => versions.get(other, time) ?? NOTHING);
    if (bytes > 0) return this.#answer({ txn, type: 'LARGE', bytes });
    if (readsStoreAlone(read.operation)) snapshot.horizon ??= clock.time;
    const result = runInSnapshot(
      read.operation,
      { time, horizon: snapshot.horizon ?? Infinity },
      this.#context,
    );
    if (isResult(result)) return this.#answer({ txn, type: 'RESULT', time, result });
    this.#refuse(txn, result);
  }

  #refuse(txn: TransactionId, failure: Failure): void {
    this.close(txn);
    this.#answer({ txn, type: 'NO', failure });
  }

  #answer(response: Response): void {
    this.#context.peers.send(coordinatorOf(response.txn), response);
  }
}
