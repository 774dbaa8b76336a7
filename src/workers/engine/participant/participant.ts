/**
 * A branch's side of the transactions that touch its data, up to their commit: it locks, runs
 * operations into write buffers, and keeps every lock until the transaction ends.
 * The commit itself is in voter.ts.
 */
import { type Key, nameOf } from '../../../protocol/keys.js';
import { LIMITS } from '../../../protocol/limits.js';
import { type Busy, CROWDED, type Request, type Response, TAKEN } from '../../../protocol/peer-messages.js';
import { aborted, errorReply, type Failure } from '../../../protocol/replies.js';
import type { LockMode } from '../../../protocol/status.js';
import type { TransactionId } from '../../../protocol/transaction-id.js';
import { assert } from '../state/assert.js';
import { BatchLine } from '../batching/ordered-locking.js';
import { BusyMap, type BusyMapView } from '../state/busy-map.js';
import type { Context } from '../state/context.js';
import { blockersOf, type Lock, LockTable, type Verdict } from './lock-table.js';
import type { PrepareRecord } from '../state/log.js';
import { isWrite, keyTouched, runLocked } from '../ledger/operations.js';
import { Participation } from './participation.js';
import { WriteBuffer } from './write-buffer.js';

type RequestOf<Type> = Extract<Request, { type: Type }>;

/** TRANSFERs that hold a key for this long are waiting for a client or a silent branch. */
const STUCK_SECONDS = 1;

export class Participant {
  readonly #context: Context;
  readonly #table: LockTable<Participation>;
  readonly #line: BatchLine;
  readonly #members = new BusyMap<TransactionId, Participation>();
  /** Waits that should be over in a moment, with the tick at which each began. */
  readonly #unannounced = new Map<Participation, number>();
  /** As counted at the last tick. */
  #standingStill = 0;

  constructor(context: Context) {
    this.#context = context;
    this.#table = new LockTable(context.host.policy);
    this.#line = new BatchLine(this.#table, context.clock);
  }

  get members(): BusyMapView<TransactionId, Participation> {
    return this.#members;
  }

  get underWay(): number {
    return Math.max(0, this.#members.size - this.#standingStill);
  }

  get locks(): BusyMapView<Key, Lock<Participation>> {
    return this.#table.locks;
  }

  run(peer: string, request: RequestOf<'RUN'>): void {
    const member = this.#enrol(peer, request, request.first);
    if (member === undefined) return;
    const { txn, operation } = request;
    const { clock, versions } = this.#context;
    const key = keyTouched(operation);
    assert(key !== undefined, 'scans run only in snapshots');
    if (!this.#acquire(member, key, isWrite(operation) ? 'exclusive' : 'shared', request)) return;
    if (member.held.length > LIMITS.keysPerTransaction) {
      const message = `a transaction may touch at most ${LIMITS.keysPerTransaction} keys on a branch`;
      return this.refuse(member, errorReply('limit', message));
    }
    const result = runLocked(operation, key, member.buffer, versions);
    if (typeof result !== 'string') return this.refuse(member, result);
    this.answer(member, { txn, type: 'RESULT', time: clock.time, text: result });
  }

  /** Locks and reads the keys of TRANSFERs, for their coordinator to judge. */
  lock(peer: string, request: RequestOf<'LOCK'>): void {
    const member = this.#enrol(peer, request, true);
    if (member === undefined) return;
    const { manner, keys } = request;
    member.carriesTransfers = true;
    if (manner !== 'wait') member.state = 'gathering';
    else if (!keys.every((key) => this.#acquire(member, key, 'exclusive', request))) return;
    if (manner === 'patient') this.#line.join(member, keys);
    else this.#answerLock(member, keys);
  }

  stage({ txn, changes }: RequestOf<'STAGE'>): void {
    const buffer = this.#members.get(txn)?.buffer;
    for (const { key, value, part } of changes) {
      if (typeof value === 'bigint') buffer?.add(key, value, part);
      else buffer?.put(key, value, part);
    }
  }

  /** Takes back the locks and writes of a transaction that was prepared before a restart. */
  restore({ txn, age, time, reads, writes }: PrepareRecord): Participation {
    const member = new Participation(txn, age, new WriteBuffer(this.#context.versions, writes));
    member.state = 'orphaned';
    member.proposal = time;
    this.#members.set(txn, member);
    const locked =
      reads.every((key) => this.#table.tryAcquire(member, key, 'shared')) &&
      writes.every(({ key }) => this.#table.tryAcquire(member, key, 'exclusive'));
    assert(locked, 'prepared transactions do not conflict');
    return member;
  }

  orphan(member: Participation): void {
    member.state = 'orphaned';
    this.#table.review(member);
  }

  /** Drops a transaction with its write buffer, and frees its locks. */
  end(member: Participation): void {
    member.state = 'ended';
    this.#members.delete(member.txn);
    if (member.parked !== undefined) this.#unannounced.delete(member);
    this.#table.release(member);
  }

  refuse(member: Participation, failure: Failure): void {
    this.end(member);
    // "No such account" and "not enough money" are reads too, and must not come from stale state.
    this.#context.journal.whenCurrent(() => this.answer(member, { txn: member.txn, type: 'NO', failure }));
  }

  /** Answers for a transaction whose locks are gone: the link broke, or the branch restarted or is stopping. */
  disown(peer: string, txn: TransactionId): void {
    const { host, peers } = this.#context;
    peers.send(peer, { txn, type: 'NO', failure: aborted('unavailable', host.name) });
  }

  answer(member: Participation, response: Response): void {
    this.#context.peers.send(member.coordinator, response);
  }

  /** Acts on what the lock table has decided since the last call. */
  settle(): void {
    const { verdicts } = this.#table;
    for (let verdict = verdicts.shift(); verdict !== undefined; verdict = verdicts.shift()) {
      if (verdict.owner.state !== 'ended') this.#obey(verdict);
    }
    for (let place = this.#line.next(); place !== undefined; place = this.#line.next()) {
      this.#answerLock(place.member, place.keys);
    }
  }

  tick(): void {
    const { clock } = this.#context;
    for (const [member, since] of this.#unannounced) if (clock.lingered(since)) this.#announce(member);
    this.#standingStill = 0;
    for (const { movedAt } of this.#members.values()) if (clock.lingered(movedAt)) this.#standingStill++;
  }

  subject(key: Key): string {
    return `${this.#context.host.name}.${nameOf(key)}`;
  }

  #enrol(peer: string, { txn, age }: RequestOf<'RUN' | 'LOCK'>, first: boolean): Participation | undefined {
    let member = this.#members.get(txn);
    if (member === undefined && first && !this.#context.draining) {
      member = new Participation(txn, age, new WriteBuffer(this.#context.versions));
      this.#members.set(txn, member);
    }
    if (member === undefined) this.disown(peer, txn);
    else member.movedAt = this.#context.clock.ticks;
    return member;
  }

  /** True if the lock is held now. Otherwise `request` runs again when it is. */
  #acquire(member: Participation, key: Key, mode: LockMode, request: RequestOf<'RUN' | 'LOCK'>): boolean {
    if (this.#table.tryAcquire(member, key, mode)) return true;
    member.parked = request;
    this.#table.enqueue(member, key, mode);
    if (member.wanted === undefined) return false;
    this.#context.host.observer?.waited?.(this.subject(key));
    // A blocker that is committing or wounded is about to go, and is no news unless it lingers.
    this.#unannounced.set(member, this.#context.clock.ticks);
    for (const blocker of blockersOf(member.wanted, { owner: member, mode })) {
      if (blocker.finishing || blocker.wounded) continue;
      this.#announce(member);
      break;
    }
    return false;
  }

  #answerLock(member: Participation, keys: readonly Key[]): void {
    // Time spent in line is no sign of being stuck.
    member.movedAt = this.#context.clock.ticks;
    const found = keys.map((key) =>
      this.#table.tryAcquire(member, key, 'exclusive') ? member.buffer.read(key) : this.#whyBusy(key),
    );
    this.answer(member, { txn: member.txn, type: 'LOCKED', time: this.#context.clock.time, found });
  }

  #whyBusy(key: Key): Busy {
    const holder = this.#table.locks.get(key)?.holders[0];
    if (holder?.carriesTransfers !== true || holder.state === 'orphaned') return TAKEN;
    return this.#context.clock.passed(STUCK_SECONDS, holder.movedAt) ? TAKEN : CROWDED;
  }

  #announce(member: Participation): void {
    this.#unannounced.delete(member);
    if (member.wanted === undefined) return;
    this.answer(member, { txn: member.txn, type: 'WAITING', subject: this.subject(member.wanted.key) });
  }

  #obey(verdict: Verdict<Participation>): void {
    const { owner: member, key } = verdict;
    switch (verdict.kind) {
      case 'granted': {
        const request = member.parked;
        assert(request !== undefined, 'a waiter has a parked request');
        member.parked = undefined;
        this.#unannounced.delete(member);
        if (request.type === 'RUN') return this.run(member.coordinator, request);
        return this.lock(member.coordinator, request);
      }
      case 'refused':
        return this.refuse(member, aborted('conflict', this.subject(key)));
      case 'wounded':
        // Only its coordinator knows whether it has begun to commit, so the victim keeps its locks.
        return this.answer(member, {
          txn: member.txn,
          type: 'WOUND',
          by: verdict.by.txn,
          subject: this.subject(key),
        });
    }
  }
}
