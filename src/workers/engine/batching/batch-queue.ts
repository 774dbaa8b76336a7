/**
 * Decides which one-shots travel together, and retries their lock conflicts.
 *
 * Those that arrive while one batch is under way form the next. No batch waits for a client, so a
 * one-shot that must do so holds up no other. Each goes through these stages until it has its keys:
 *
 * 1. try:     its batch takes the keys that are free. If it misses one, it joins the next batch.
 * 2. ordered: a batch full of such misses stays for the commits in its way (ordered-locking.ts).
 * 3. wait:    if it keeps missing, it waits under the wait policy (wait-groups.ts).
 *
 * One that needs a branch which does not answer waits apart from the rest (slow-branches.ts).
 */
import type { OneShot } from '../../../protocol/language/commands.js';
import { nameOf } from '../../../protocol/data/keys.js';
import { IN_BATCH, type OnBusy, TAKEN } from '../../../protocol/peers/peer-messages.js';
import { Queue } from '../../../protocol/queue.js';
import { aborted, type Failure } from '../../../protocol/language/replies.js';
import type { Coordinator } from '../coordinator/coordinator.js';
import type { WorkListener } from '../coordinator/work.js';
import { BATCH_BYTES, fitInBatch, mostMembers } from './batch-size.js';
import { PendingOneShot } from './pending-one-shot.js';
import { SlowBranches } from './slow-branches.js';
import { type BatchListener, type Obstacle, Batch } from './batch.js';
import { WaitGroups } from './wait-groups.js';

/** Another batch is soon out of the way, so its keys are worth more tries. */
const MISSES_BEFORE_WAITING = { [TAKEN]: 3, [IN_BATCH]: 6 };
/** Ordered batches take turns, which pays only where this share of the traffic misses. */
const CONTENDED_SHARE = 1 / 4;

export class BatchQueue {
  readonly #coordinator: Coordinator;
  readonly #groups: WaitGroups;
  readonly #slow: SlowBranches;
  readonly #arrivals = new Queue<PendingOneShot>();
  readonly #retries: PendingOneShot[] = [];
  /** With the tick at which each tries again. */
  #paused: { pending: PendingOneShot; until: number }[] = [];
  #noise: number;
  #underWay: { since: number } | undefined;
  #lastSize = 0;
  /**
   * The few that missed in a large batch are not worth syncs of their own: they wait for arrivals, or a tick.
   * A list's do not, since its session sends nothing more meanwhile.
   */
  #awaitingCompany = false;

  constructor(coordinator: Coordinator) {
    const { branches, name } = coordinator.context.host;
    this.#coordinator = coordinator;
    this.#noise = branches.all.indexOf(name) + 1;
    this.#slow = new SlowBranches(coordinator.context, {
      retry: (pending) => this.#retries.push(pending),
      isLive: (pending) => this.#isLive(pending),
      launch: (oneShots, slow, ended) => {
        const live = oneShots.filter((pending) => this.#isLive(pending));
        this.#send(live, 'try', slow, ended);
      },
    });
    this.#groups = new WaitGroups(coordinator, {
      batches: this.#slow.batches,
      retry: (pending) => this.#retries.push(pending),
      busy: (pending, obstacle) => this.#missed(pending, obstacle),
      failed: (oneShots, failure) => this.#failed(oneShots, failure),
    });
  }

  get empty(): boolean {
    return this.#arrivals.length + this.#retries.length + this.#paused.length === 0 && this.#slow.empty;
  }

  /** Enough have arrived for the next batch. More would only grow old in memory. */
  get full(): boolean {
    return this.#arrivals.length >= this.#mostMembers;
  }

  submit(oneShot: OneShot, listener: WorkListener): PendingOneShot {
    const age = this.#coordinator.context.clock.nextAge(oneShot.elapsedMs);
    const pending = new PendingOneShot(oneShot, age, listener, this.#requeue);
    this.#arrivals.push(pending);
    return pending;
  }

  /** Sends off the next batch if it is time to. Returns whether it took any one-shot from the queue. */
  launch(): boolean {
    const { clock, draining } = this.#coordinator.context;
    if (this.#slow.launch()) return true;
    const retriesDue = this.#retries.length > 0 && (draining || !this.#awaitingCompany);
    if (this.#arrivals.length === 0 && !retriesDue) return false;
    // A batch that lingers is waiting for a silent branch, which the next may not need.
    if (this.#underWay !== undefined && !clock.lingered(this.#underWay.since)) return false;
    const oneShots = this.#takeOldest().filter(
      (pending) => this.#isLive(pending) && !this.#slow.divert(pending),
    );
    if (oneShots.length === 0) return true;

    const missed = oneShots.filter(({ misses }) => misses > 0).length;
    const contended = missed >= CONTENDED_SHARE * Math.max(oneShots.length, this.#lastSize);
    const flight = (this.#underWay = { since: clock.ticks });
    this.#lastSize = oneShots.length;
    this.#send(oneShots, contended ? 'ordered' : 'try', [], () => {
      if (this.#underWay === flight) this.#underWay = undefined;
      this.#awaitingCompany =
        this.#retries.length > 0 &&
        this.#retries.length < CONTENDED_SHARE * oneShots.length &&
        this.#retries.every(({ after }) => after === undefined);
    });
    return true;
  }

  tick(): void {
    const { clock, draining } = this.#coordinator.context;
    const paused = this.#paused;
    this.#paused = [];
    this.#slow.tick();
    this.#awaitingCompany = false;
    for (const pause of paused) {
      if (draining || pause.until <= clock.ticks) this.#retries.push(pause.pending);
      else this.#paused.push(pause);
    }
  }

  get #mostMembers(): number {
    return mostMembers(this.#coordinator.context.host.syncSeconds?.() ?? 0);
  }

  /** Retries go first, but leave room for arrivals, which a mass of retries would otherwise starve. */
  #takeOldest(): PendingOneShot[] {
    const retries = this.#retries.sort((left, right) => left.age - right.age);
    const most = this.#mostMembers;
    const share = this.#arrivals.length > 0 ? 1 / 2 : 1;
    const oneShots = retries.splice(0, Math.min(share * most, fitInBatch(retries, share * BATCH_BYTES)));
    let total = oneShots.reduce((sum, { bytes }) => sum + bytes, 0);
    while (total < BATCH_BYTES && oneShots.length < most) {
      const next = this.#arrivals.shift();
      if (next === undefined) break;
      oneShots.push(next);
      total += next.bytes;
    }
    return oneShots;
  }

  #send(oneShots: PendingOneShot[], onBusy: OnBusy, slow: readonly string[], ended?: () => void): void {
    if (oneShots[0] === undefined) return ended?.();
    const listener: BatchListener = {
      joiners: () => [],
      waiting: () => undefined,
      busy: (pending, obstacle) => this.#missed(pending, obstacle),
      ended: (unanswered, failure) => {
        this.#slow.batches.delete(batch);
        if (failure !== undefined) this.#failed(unanswered, failure);
        ended?.();
      },
    };
    const batch = new Batch(this.#coordinator, oneShots[0].age, listener, slow);
    this.#slow.batches.add(batch);
    batch.lock(oneShots, onBusy);
  }

  /** Whether a one-shot can still commit. If it needs a branch that is down, this ends it. */
  #isLive(pending: PendingOneShot): boolean {
    const { draining, host, peers } = this.#coordinator.context;
    if (peers.allUp && !draining) return !pending.finished;
    const down = draining ? host.name : pending.findBranch((branch) => peers.isDown(branch));
    if (down !== undefined) pending.finish(aborted('unavailable', down));
    return !pending.finished;
  }

  readonly #requeue = (pending: PendingOneShot): void => {
    this.#retries.push(pending);
    this.#awaitingCompany = false;
  };

  #missed(pending: PendingOneShot, obstacle: Obstacle): void {
    if (++pending.misses < MISSES_BEFORE_WAITING[obstacle.why]) this.#retries.push(pending);
    else if (!this.#groups.waitForKey(pending, obstacle)) {
      const nextTick = this.#coordinator.context.clock.ticks + 1;
      this.#pause(pending, nextTick, `${obstacle.branch}.${nameOf(obstacle.key)}`);
    }
  }

  #pause(pending: PendingOneShot, until: number, subject: string): void {
    this.#paused.push({ pending, until });
    pending.waiting(subject);
  }

  /** Pauses vary, or two one-shots that refuse each other from two branches could do so for ever. */
  #endOfPause(): number {
    this.#noise = (this.#noise * 48_271) % 2_147_483_647;
    return this.#coordinator.context.clock.ticks + 1 + (this.#noise % 3);
  }

  /** Nothing of a failed batch was applied, unless its outcome is unknown, which is an error. */
  #failed(oneShots: PendingOneShot[], failure: Failure): void {
    const until = this.#endOfPause();
    for (const pending of oneShots) {
      if (failure.kind !== 'aborted') {
        pending.finish(failure);
      } else if (failure.reason === 'unavailable' && pending.needs(failure.cause)) {
        pending.finish(failure);
      } else if (failure.reason === 'conflict') {
        this.#pause(pending, until, failure.cause);
      } else {
        this.#retries.push(pending);
      }
    }
  }
}
