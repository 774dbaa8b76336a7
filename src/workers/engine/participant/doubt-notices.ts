import type { Context } from '../state/context.js';
import type { Lock } from './lock-table.js';
import type { Participant } from './participant.js';
import type { Participation } from './participation.js';

/** Tells whoever waits for a key in doubt that it does: such a wait lasts as long as a branch is away. */
export class DoubtNotices {
  readonly #context: Context;
  readonly #participant: Participant;
  readonly #told = new WeakMap<Participation, Lock<Participation>>();

  constructor(context: Context, participant: Participant) {
    this.#context = context;
    this.#participant = participant;
  }

  tick(): void {
    for (const { state, coordinator, held } of this.#participant.members.values()) {
      if (state !== 'orphaned' || this.#context.peers.isUp(coordinator)) continue;
      for (const lock of held) for (const { owner } of lock.queue) this.#tell(owner, lock, coordinator);
    }
  }

  #tell(waiter: Participation, lock: Lock<Participation>, decider: string): void {
    if (this.#told.get(waiter) === lock) return;
    this.#told.set(waiter, lock);
    const subject = this.#participant.subject(lock.key);
    this.#participant.answer(waiter, { txn: waiter.txn, type: 'WAITING', subject, decider });
  }
}
