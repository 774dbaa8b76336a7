/**
 * One-shots that have to wait. The oldest that wants a key leads a group: a transaction that waits for
 * the leader's keys under the wait policy, with its age. Younger ones that want the same key hold nothing
 * meanwhile, and join once it has the lock, so a hot account still commits in bulk.
 */
import { IN_BATCH } from '../../../protocol/peers/peer-messages.js';
import type { Failure } from '../../../protocol/language/replies.js';
import type { Coordinator } from '../coordinator/coordinator.js';
import { fitInBatch } from './batch-size.js';
import type { PendingOneShot } from './pending-one-shot.js';
import { type Obstacle, Batch } from './batch.js';

/** Takes back the one-shots that a group could not carry. */
export interface WaitGroupListener {
  /** The batches under way, which each group joins for as long as it runs. */
  readonly batches: Set<Batch>;
  retry(pending: PendingOneShot): void;
  busy(pending: PendingOneShot, obstacle: Obstacle): void;
  failed(oneShots: PendingOneShot[], failure: Failure): void;
}

interface WaitGroup {
  readonly leader: PendingOneShot;
  readonly followers: Set<PendingOneShot>;
  /** What it has been reported to wait for. */
  waitsFor: [subject: string, decider?: string] | undefined;
}

export class WaitGroups {
  readonly #coordinator: Coordinator;
  readonly #listener: WaitGroupListener;
  /** By the key that they wait for. */
  readonly #groups = new Map<string, WaitGroup>();
  /** The latest group to wait for a batch, until it ends. */
  #behindBatch: { leader: PendingOneShot; since: number } | undefined;

  constructor(coordinator: Coordinator, listener: WaitGroupListener) {
    this.#coordinator = coordinator;
    this.#listener = listener;
  }

  /**
   * Returns false if the one-shot should try again later. Groups that wait for a batch start
   * one at a time: many would keep hot keys from every batch, whose misses would make yet more groups.
   */
  waitForKey(pending: PendingOneShot, { branch, key, why }: Obstacle): boolean {
    const goal = `${branch} ${key}`;
    if (this.#follow(pending, goal)) return true;
    if (why === IN_BATCH) {
      const { clock } = this.#coordinator.context;
      if (this.#behindBatch !== undefined && !clock.lingered(this.#behindBatch.since)) return false;
      this.#behindBatch = { leader: pending, since: clock.ticks };
    }
    this.#lead(pending, goal);
    return true;
  }

  #follow(pending: PendingOneShot, goal: string): boolean {
    const group = this.#groups.get(goal);
    // Never behind a younger leader: the oldest one-shot always leads, so none starves.
    if (group === undefined || group.leader.age > pending.age) return false;
    group.followers.add(pending);
    pending.leave = () => group.followers.delete(pending);
    if (group.waitsFor !== undefined) pending.waiting(...group.waitsFor);
    return true;
  }

  #lead(leader: PendingOneShot, goal: string): void {
    const group: WaitGroup = { leader, followers: new Set(), waitsFor: undefined };
    const disband = (): PendingOneShot[] => {
      if (this.#groups.get(goal) === group) this.#groups.delete(goal);
      const followers = [...group.followers];
      group.followers.clear();
      leader.leave = undefined;
      for (const follower of followers.splice(fitInBatch(followers))) this.#listener.retry(follower);
      return followers;
    };
    const batch: Batch = new Batch(this.#coordinator, leader.age, {
      joiners: disband,
      waiting: (...waitsFor) => {
        group.waitsFor = waitsFor;
        for (const pending of [leader, ...group.followers]) pending.waiting(...waitsFor);
      },
      busy: (pending, obstacle) => this.#listener.busy(pending, obstacle),
      ended: (unanswered, failure) => {
        this.#listener.batches.delete(batch);
        if (this.#behindBatch?.leader === leader) this.#behindBatch = undefined;
        if (failure !== undefined) this.#listener.failed([...unanswered, ...disband()], failure);
      },
    });
    this.#groups.set(goal, group);
    this.#listener.batches.add(batch);
    leader.leave = () => batch.abandon();
    batch.lock([leader], 'wait');
  }
}
