/**
 * Decides which TRANSFERs travel together, and retries their lock conflicts.
 *
 * Those that arrive while one batch is under way form the next. Such a batch takes only free locks,
 * so a TRANSFER that must wait holds up no other. One that keeps missing goes on to lead a convoy:
 * a transaction that waits for its keys under the wait policy, with its own age. Younger TRANSFERs
 * that miss the same key join the convoy once it has the lock, so a hot account still commits in bulk.
 */
import type { Transfer } from '../../protocol/commands.js';
import { aborted, type Failure } from '../../protocol/replies.js';
import type { Coordinator } from './coordinator.js';
import { Ticket } from './ticket.js';
import { TransferBatch } from './transfer-batch.js';
import type { WorkListener } from './work.js';

const BATCH_SIZE = 4096;
const MISSES_BEFORE_WAITING = 3;

interface Convoy {
  readonly leader: Ticket;
  readonly followers: Set<Ticket>;
  /** What it has been reported to wait for. */
  waitsFor: string | undefined;
}

export class TransferQueue {
  readonly #coordinator: Coordinator;
  /** By the key or branch that they wait for. */
  readonly #convoys = new Map<string, Convoy>();
  #arrivals: Ticket[] = [];
  #retries: Ticket[] = [];
  /** Refused by the wait policy, with the tick at which each tries again. */
  #paused: { ticket: Ticket; until: number }[] = [];
  #noise: number;
  #underWay: { since: number } | undefined;

  constructor(coordinator: Coordinator) {
    const { branches, name } = coordinator.context.host;
    this.#coordinator = coordinator;
    this.#noise = branches.all.indexOf(name) + 1;
  }

  submit(transfer: Transfer, listener: WorkListener): Ticket {
    const ticket = new Ticket(transfer, this.#coordinator.context.clock.nextAge(), listener);
    this.#arrivals.push(ticket);
    return ticket;
  }

  /** Sends off the next batch if it is time to. Returns whether it took any TRANSFER from the queue. */
  launch(): boolean {
    const { clock } = this.#coordinator.context;
    if (this.#arrivals.length + this.#retries.length === 0) return false;
    // A batch that lingers is waiting for a silent branch, which the next may not need.
    if (this.#underWay !== undefined && !clock.lingered(this.#underWay.since)) return false;
    const queued = this.#retries.sort((left, right) => left.age - right.age).concat(this.#arrivals);
    this.#retries = [];
    this.#arrivals = queued.splice(BATCH_SIZE);
    const tickets = queued.filter((ticket) => this.#admit(ticket));
    if (tickets[0] === undefined) return true;

    const flight = (this.#underWay = { since: clock.ticks });
    new TransferBatch(this.#coordinator, tickets[0].age, {
      joiners: () => [],
      waiting: () => undefined,
      busy: (ticket, obstacle) => this.#missed(ticket, obstacle),
      ended: (unanswered, failure) => {
        if (this.#underWay === flight) this.#underWay = undefined;
        if (failure !== undefined) this.#failed(unanswered, failure);
      },
    }).lock(tickets, false);
    return true;
  }

  tick(): void {
    const { clock, draining } = this.#coordinator.context;
    const paused = this.#paused;
    this.#paused = [];
    for (const pause of paused) {
      if (draining || pause.until <= clock.ticks) this.#retries.push(pause.ticket);
      else this.#paused.push(pause);
    }
  }

  /** Whether a TRANSFER can go in a batch now. If it cannot, this deals with it. */
  #admit(ticket: Ticket): boolean {
    const { draining, host, peers } = this.#coordinator.context;
    if (ticket.finished) return false;
    const missing = draining ? host.name : ticket.findBranch((branch) => !peers.isUp(branch));
    if (missing === undefined) return true;
    if (draining || peers.isDown(missing)) ticket.finish(aborted('unavailable', missing));
    else this.#wait(ticket, missing);
    return false;
  }

  #missed(ticket: Ticket, obstacle: string): void {
    if (++ticket.misses < MISSES_BEFORE_WAITING) this.#retries.push(ticket);
    else this.#wait(ticket, obstacle);
  }

  #wait(ticket: Ticket, obstacle: string): void {
    const convoy = this.#convoys.get(obstacle);
    // Never behind a younger leader: the oldest TRANSFER always leads, so none starves.
    if (convoy === undefined || convoy.leader.age > ticket.age) return this.#lead(ticket, obstacle);
    convoy.followers.add(ticket);
    ticket.leave = () => convoy.followers.delete(ticket);
    if (convoy.waitsFor !== undefined) ticket.waiting(convoy.waitsFor);
  }

  #lead(leader: Ticket, obstacle: string): void {
    const convoy: Convoy = { leader, followers: new Set(), waitsFor: undefined };
    const disband = (): Ticket[] => {
      if (this.#convoys.get(obstacle) === convoy) this.#convoys.delete(obstacle);
      const followers = [...convoy.followers];
      convoy.followers.clear();
      leader.leave = undefined;
      for (const follower of followers.splice(BATCH_SIZE)) this.#retries.push(follower);
      return followers;
    };
    const batch = new TransferBatch(this.#coordinator, leader.age, {
      joiners: disband,
      waiting: (waitsFor) => {
        convoy.waitsFor = waitsFor;
        for (const ticket of [leader, ...convoy.followers]) ticket.waiting(waitsFor);
      },
      busy: (ticket, busy) => this.#missed(ticket, busy),
      ended: (unanswered, failure) => {
        if (failure !== undefined) this.#failed([...unanswered, ...disband()], failure);
      },
    });
    this.#convoys.set(obstacle, convoy);
    leader.leave = () => batch.abandon();
    batch.lock([leader], true);
  }

  /** Pauses vary, or two TRANSFERs that refuse each other from two branches could do so for ever. */
  #endOfPause(): number {
    this.#noise = (this.#noise * 48_271) % 2_147_483_647;
    return this.#coordinator.context.clock.ticks + 1 + (this.#noise % 3);
  }

  /** Nothing of a failed batch was applied, unless its outcome is unknown, which is an error. */
  #failed(tickets: Ticket[], failure: Failure): void {
    const until = this.#endOfPause();
    for (const ticket of tickets) {
      if (failure.kind !== 'aborted') {
        ticket.finish(failure);
      } else if (failure.reason === 'unavailable' && ticket.findBranch((name) => name === failure.cause)) {
        ticket.finish(failure);
      } else if (failure.reason === 'conflict') {
        this.#paused.push({ ticket, until });
        ticket.waiting(failure.cause);
      } else {
        this.#retries.push(ticket);
      }
    }
  }
}
