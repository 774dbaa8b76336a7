/** A branch's side of batches: it locks and reads their keys, and buffers what their coordinator has judged. */
import { hasLock, type Key, kindOf } from '../../../protocol/data/keys.js';
import {
  type Busy,
  type Found,
  IN_BATCH,
  type RequestOf,
  TAKEN,
} from '../../../protocol/peers/peer-messages.js';
import { NOTHING } from '../../../protocol/data/values.js';
import { withoutMemo } from '../ledger/holds.js';
import { withoutMoves } from '../ledger/ids.js';
import { totalUnder } from '../ledger/refunds.js';
import type { Participant } from '../participant/participant.js';
import { Participation } from '../participant/participation.js';
import type { Context } from '../state/context.js';
import { OrderedLocking } from './ordered-locking.js';

/** A batch that holds a key for this long is waiting for a client or a silent branch. */
const STUCK_SECONDS = 1;

class BatchParticipation extends Participation {
  /** It may yet wait here under the wait policy. */
  mayWait = true;

  override get finishing(): boolean {
    return this.state === 'active' ? !this.mayWait : super.finishing;
  }

  /** One-shots that were all refused have committed nothing, as their clients see it. */
  override get reportsCommit(): boolean {
    return this.buffer.writes.some(({ key }) => kindOf(key) !== 'id');
  }

  /** Each part's funds were judged on their own. Their sum is no transaction, and need not pass. */
  override get overdrawn(): undefined {
    return undefined;
  }
}

export class BatchParticipant {
  readonly #context: Context;
  readonly #participant: Participant;
  readonly #ordered: OrderedLocking;

  constructor(context: Context, participant: Participant) {
    this.#context = context;
    this.#participant = participant;
    this.#ordered = new OrderedLocking(participant.table, context.clock);
  }

  lock(peer: string, request: RequestOf<'LOCK'>): void {
    const member = this.#participant.enrol(peer, request, BatchParticipation);
    if (!(member instanceof BatchParticipation)) return;
    const { onBusy, keys } = request;
    if (onBusy === 'wait') {
      const busy = keys.find(
        (key) => hasLock(key) && !this.#participant.table.tryAcquire(member, key, 'exclusive'),
      );
      if (busy) return this.#participant.wait(member, busy, 'exclusive', () => this.lock(peer, request));
    } else {
      member.mayWait = false;
    }
    if (onBusy === 'ordered') this.#ordered.join(member, keys);
    else this.#answer(member, keys);
  }

  stage({ txn, changes }: RequestOf<'STAGE'>): void {
    const buffer = this.#participant.members.get(txn)?.buffer;
    for (const { key, value, rules, metadata, part } of changes) {
      if (typeof value === 'bigint') buffer?.post(key, value, rules, metadata, part);
      else buffer?.put(key, value, part);
    }
  }

  /** Answers the ordered batches whose turn has come. */
  settle(): void {
    for (let next; (next = this.#ordered.next()) !== undefined;) this.#answer(next.member, next.keys);
  }

  #answer(member: Participation, keys: readonly Key[]): void {
    const { clock, host } = this.#context;
    // Time spent in line is no sign of being stuck.
    member.movedAt = clock.ticks;
    const found = keys.map((key) => this.#take(member, key));
    this.#participant.answer(member, {
      txn: member.txn,
      type: 'LOCKED',
      time: clock.time,
      now: host.now(),
      found,
    });
  }

  /** A key with no lock comes after the key that covers it. If that was busy, nothing is judged by either. */
  #take(member: Participation, key: Key): Found {
    if (hasLock(key) && !this.#participant.table.tryAcquire(member, key, 'exclusive'))
      return this.#whyBusy(key);
    const { buffer } = member;
    switch (kindOf(key)) {
      case 'record':
        return NOTHING;
      case 'hold':
        return withoutMemo(buffer.read(key));
      case 'id':
        return withoutMoves(buffer.read(key));
      case 'refunded':
        return { value: totalUnder(key, (other) => buffer.read(other)) ?? null };
      default:
        return buffer.read(key);
    }
  }

  #whyBusy(key: Key): Busy {
    const holder = this.#participant.table.locks.get(key)?.holders[0];
    if (!(holder instanceof BatchParticipation) || holder.state === 'orphaned') return TAKEN;
    return this.#context.clock.passed(STUCK_SECONDS, holder.movedAt) ? TAKEN : IN_BATCH;
  }
}
