/**
 * TRANSFERs that have to wait. The oldest that wants a key leads a convoy: a transaction that waits for
 * the leader's keys under the wait policy, with its age. Younger ones that want the same key hold nothing
 * meanwhile, and join once it has the lock, so a hot account still commits in bulk.
 */
import { CROWDED } from '../../../protocol/peer-messages.js';
import type { Failure } from '../../../protocol/replies.js';
import type { Coordinator } from '../coordinator/coordinator.js';
import type { Ticket } from './pending-transfer.js';
import { BATCH_SIZE, type Obstacle, TransferBatch } from './transfer-batch.js';

/** Takes back the TRANSFERs that a convoy could not carry. */
export interface ConvoyListener {
  retry(ticket: Ticket): void;
  busy(ticket: Ticket, obstacle: Obstacle): void;
  failed(tickets: Ticket[], failure: Failure): void;
}

interface Convoy {
  readonly leader: Ticket;
  readonly followers: Set<Ticket>;
  /** What it has been reported to wait for. */
  waitsFor: string | undefined;
}

export class Convoys {
  readonly #coordinator: Coordinator;
  readonly #listener: ConvoyListener;
  /** By the key or branch that they wait for. */
  readonly #convoys = new Map<string, Convoy>();
  /** The latest convoy to wait for other TRANSFERs, until it ends. */
  #inCrowd: { leader: Ticket; since: number } | undefined;

  constructor(coordinator: Coordinator, listener: ConvoyListener) {
    this.#coordinator = coordinator;
    this.#listener = listener;
  }

  /** For a peer that is still starting. */
  waitForBranch(ticket: Ticket, branch: string): void {
    if (!this.#follow(ticket, branch)) this.#lead(ticket, branch);
  }

  /**
   * Returns false if the TRANSFER should try again later. Convoys that wait for other TRANSFERs start
   * one at a time: many would keep hot keys from every batch, whose misses would make yet more convoys.
   */
  waitForKey(ticket: Ticket, { target, key, why }: Obstacle): boolean {
    const goal = `${target.branch} ${key}`;
    if (this.#follow(ticket, goal)) return true;
    if (why === CROWDED) {
      const { clock } = this.#coordinator.context;
      if (this.#inCrowd !== undefined && !clock.lingered(this.#inCrowd.since)) return false;
      this.#inCrowd = { leader: ticket, since: clock.ticks };
    }
    this.#lead(ticket, goal);
    return true;
  }

  #follow(ticket: Ticket, goal: string): boolean {
    const convoy = this.#convoys.get(goal);
    // Never behind a younger leader: the oldest TRANSFER always leads, so none starves.
    if (convoy === undefined || convoy.leader.age > ticket.age) return false;
    convoy.followers.add(ticket);
    ticket.leave = () => convoy.followers.delete(ticket);
    if (convoy.waitsFor !== undefined) ticket.waiting(convoy.waitsFor);
    return true;
  }

  #lead(leader: Ticket, goal: string): void {
    const convoy: Convoy = { leader, followers: new Set(), waitsFor: undefined };
    const disband = (): Ticket[] => {
      if (this.#convoys.get(goal) === convoy) this.#convoys.delete(goal);
      const followers = [...convoy.followers];
      convoy.followers.clear();
      leader.leave = undefined;
      for (const follower of followers.splice(BATCH_SIZE)) this.#listener.retry(follower);
      return followers;
    };
    const batch = new TransferBatch(this.#coordinator, leader.age, {
      joiners: disband,
      waiting: (waitsFor) => {
        convoy.waitsFor = waitsFor;
        for (const ticket of [leader, ...convoy.followers]) ticket.waiting(waitsFor);
      },
      busy: (ticket, obstacle) => this.#listener.busy(ticket, obstacle),
      ended: (unanswered, failure) => {
        if (this.#inCrowd?.leader === leader) this.#inCrowd = undefined;
        if (failure !== undefined) this.#listener.failed([...unanswered, ...disband()], failure);
      },
    });
    this.#convoys.set(goal, convoy);
    leader.leave = () => batch.abandon();
    batch.lock([leader], 'wait');
  }
}
