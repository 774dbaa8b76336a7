/**
 * Decides which TRANSFERs travel together, and retries their lock conflicts.
 *
 * Those that arrive while one batch is under way form the next. No batch waits for a client, so a
 * TRANSFER that must do so holds up no other. Each goes through these stages until it has its keys:
 *
 * 1. try:     its batch takes the keys that are free. If it misses one, it joins the next batch.
 * 2. ordered: a batch full of such misses stays for the commits in its way (ordered-locking.ts).
 * 3. wait:    if it keeps missing, it waits under the wait policy (wait-groups.ts).
 */
import type { Transfer } from '../../../protocol/commands.js';
import { nameOf } from '../../../protocol/keys.js';
import { IN_BATCH, TAKEN } from '../../../protocol/peer-messages.js';
import { Queue } from '../../../protocol/queue.js';
import { aborted, type Failure } from '../../../protocol/replies.js';
import type { Coordinator } from '../coordinator/coordinator.js';
import type { WorkListener } from '../coordinator/work.js';
import { PendingTransfer } from './pending-transfer.js';
import { BATCH_CHARACTERS, BATCH_SIZE, fitInBatch, type Obstacle, TransferBatch } from './transfer-batch.js';
import { WaitGroups } from './wait-groups.js';

/** Another batch is soon out of the way, so its keys are worth more tries. */
const MISSES_BEFORE_WAITING = { [TAKEN]: 3, [IN_BATCH]: 6 };
/** Ordered batches take turns, which pays only where this share of the traffic misses. */
const CONTENDED_SHARE = 1 / 4;

export class TransferQueue {
  readonly #coordinator: Coordinator;
  readonly #groups: WaitGroups;
  readonly #arrivals = new Queue<PendingTransfer>();
  readonly #retries: PendingTransfer[] = [];
  /** With the tick at which each tries again. */
  #paused: { pending: PendingTransfer; until: number }[] = [];
  #noise: number;
  #underWay: { since: number } | undefined;
  #lastSize = 0;
  /** The few that missed in a large batch are not worth syncs of their own: they wait for arrivals, or a tick. */
  #awaitingCompany = false;

  constructor(coordinator: Coordinator) {
    const { branches, name } = coordinator.context.host;
    this.#coordinator = coordinator;
    this.#noise = branches.all.indexOf(name) + 1;
    this.#groups = new WaitGroups(coordinator, {
      retry: (pending) => this.#retries.push(pending),
      busy: (pending, obstacle) => this.#missed(pending, obstacle),
      failed: (transfers, failure) => this.#failed(transfers, failure),
    });
  }

  get empty(): boolean {
    return this.#arrivals.length + this.#retries.length + this.#paused.length === 0;
  }

  submit(transfer: Transfer, listener: WorkListener): PendingTransfer {
    const age = this.#coordinator.context.clock.nextAge(transfer.elapsedMs);
    const pending = new PendingTransfer(transfer, age, listener);
    this.#arrivals.push(pending);
    return pending;
  }

  /** Sends off the next batch if it is time to. Returns whether it took any TRANSFER from the queue. */
  launch(): boolean {
    const { clock, draining } = this.#coordinator.context;
    const retriesDue = this.#retries.length > 0 && (draining || !this.#awaitingCompany);
    if (this.#arrivals.length === 0 && !retriesDue) return false;
    // A batch that lingers is waiting for a silent branch, which the next may not need.
    if (this.#underWay !== undefined && !clock.lingered(this.#underWay.since)) return false;
    const transfers = this.#takeOldest().filter((pending) => this.#admit(pending));
    if (transfers[0] === undefined) return true;

    const missed = transfers.filter(({ misses }) => misses > 0).length;
    const contended = missed >= CONTENDED_SHARE * Math.max(transfers.length, this.#lastSize);
    const flight = (this.#underWay = { since: clock.ticks });
    this.#lastSize = transfers.length;
    new TransferBatch(this.#coordinator, transfers[0].age, {
      joiners: () => [],
      waiting: () => undefined,
      busy: (pending, obstacle) => this.#missed(pending, obstacle),
      ended: (unanswered, failure) => {
        if (this.#underWay === flight) this.#underWay = undefined;
        if (failure !== undefined) this.#failed(unanswered, failure);
        this.#awaitingCompany =
          this.#retries.length > 0 && this.#retries.length < CONTENDED_SHARE * transfers.length;
      },
    }).lock(transfers, contended ? 'ordered' : 'try');
    return true;
  }

  tick(): void {
    const { clock, draining } = this.#coordinator.context;
    const paused = this.#paused;
    this.#paused = [];
    this.#awaitingCompany = false;
    for (const pause of paused) {
      if (draining || pause.until <= clock.ticks) this.#retries.push(pause.pending);
      else this.#paused.push(pause);
    }
  }

  #takeOldest(): PendingTransfer[] {
    const retries = this.#retries.sort((left, right) => left.age - right.age);
    const transfers = retries.splice(0, fitInBatch(retries));
    let size = transfers.reduce((sum, { command }) => sum + command.size, 0);
    for (
      let next;
      size < BATCH_CHARACTERS && transfers.length < BATCH_SIZE && (next = this.#arrivals.shift());
    ) {
      transfers.push(next);
      size += next.command.size;
    }
    return transfers;
  }

  /** Whether a TRANSFER can go in a batch now. If it cannot, this deals with it. */
  #admit(pending: PendingTransfer): boolean {
    const { draining, host, peers } = this.#coordinator.context;
    if (pending.finished) return false;
    const missing = draining ? host.name : pending.findBranch((branch) => !peers.isUp(branch));
    if (missing === undefined) return true;
    if (draining || peers.isDown(missing)) pending.finish(aborted('unavailable', missing));
    else this.#groups.waitForBranch(pending, missing);
    return false;
  }

  #missed(pending: PendingTransfer, obstacle: Obstacle): void {
    if (++pending.misses < MISSES_BEFORE_WAITING[obstacle.why]) this.#retries.push(pending);
    else if (!this.#groups.waitForKey(pending, obstacle)) {
      this.#pause(
        pending,
        this.#coordinator.context.clock.ticks + 1,
        `${obstacle.branch}.${nameOf(obstacle.key)}`,
      );
    }
  }

  #pause(pending: PendingTransfer, until: number, subject: string): void {
    this.#paused.push({ pending, until });
    pending.waiting(subject);
  }

  /** Pauses vary, or two TRANSFERs that refuse each other from two branches could do so for ever. */
  #endOfPause(): number {
    this.#noise = (this.#noise * 48_271) % 2_147_483_647;
    return this.#coordinator.context.clock.ticks + 1 + (this.#noise % 3);
  }

  /** Nothing of a failed batch was applied, unless its outcome is unknown, which is an error. */
  #failed(transfers: PendingTransfer[], failure: Failure): void {
    const until = this.#endOfPause();
    for (const pending of transfers) {
      if (failure.kind !== 'aborted') {
        pending.finish(failure);
      } else if (failure.reason === 'unavailable' && pending.findBranch((name) => name === failure.cause)) {
        pending.finish(failure);
      } else if (failure.reason === 'conflict') {
        this.#pause(pending, until, failure.cause);
      } else {
        this.#retries.push(pending);
      }
    }
  }
}
