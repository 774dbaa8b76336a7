/**
 * Decides which TRANSFERs travel together, and retries their lock conflicts.
 *
 * Those that arrive while one batch is under way form the next. Such a batch never waits for a client,
 * so a TRANSFER that must do so holds up no other. One that misses a key goes through three steps:
 *
 * 1. It joins the next batch.
 * 2. A batch with many such TRANSFERs is patient: it stays for the commits in its way (batch-line.ts).
 * 3. One that still keeps missing waits under the wait policy, in a convoy (convoys.ts).
 */
import type { Transfer } from '../../../protocol/commands.js';
import { formatTarget } from '../../../protocol/names.js';
import { CROWDED, TAKEN } from '../../../protocol/peer-messages.js';
import { Queue } from '../../../protocol/queue.js';
import { aborted, type Failure } from '../../../protocol/replies.js';
import { Convoys } from './wait-groups.js';
import type { Coordinator } from '../coordinator/coordinator.js';
import { Ticket } from './pending-transfer.js';
import { BATCH_SIZE, type Obstacle, TransferBatch } from './transfer-batch.js';
import type { WorkListener } from '../coordinator/work.js';

/** Other TRANSFERs are soon out of the way, so a crowded key is worth more tries. */
const MISSES_BEFORE_WAITING = { [TAKEN]: 3, [CROWDED]: 6 };
/** Patient batches take turns, so patience pays only where this share of the traffic misses. */
const CONTENDED_SHARE = 1 / 4;

export class TransferQueue {
  readonly #coordinator: Coordinator;
  readonly #convoys: Convoys;
  readonly #arrivals = new Queue<Ticket>();
  readonly #retries: Ticket[] = [];
  /** With the tick at which each tries again. */
  #paused: { ticket: Ticket; until: number }[] = [];
  #noise: number;
  #underWay: { since: number } | undefined;
  #lastSize = 0;
  /** The few that missed in a large batch are not worth syncs of their own: they wait for arrivals, or a tick. */
  #awaitingCompany = false;

  constructor(coordinator: Coordinator) {
    const { branches, name } = coordinator.context.host;
    this.#coordinator = coordinator;
    this.#noise = branches.all.indexOf(name) + 1;
    this.#convoys = new Convoys(coordinator, {
      retry: (ticket) => this.#retries.push(ticket),
      busy: (ticket, obstacle) => this.#missed(ticket, obstacle),
      failed: (tickets, failure) => this.#failed(tickets, failure),
    });
  }

  get empty(): boolean {
    return this.#arrivals.length + this.#retries.length + this.#paused.length === 0;
  }

  submit(transfer: Transfer, listener: WorkListener): Ticket {
    const ticket = new Ticket(transfer, this.#coordinator.context.clock.nextAge(), listener);
    this.#arrivals.push(ticket);
    return ticket;
  }

  /** Sends off the next batch if it is time to. Returns whether it took any TRANSFER from the queue. */
  launch(): boolean {
    const { clock, draining } = this.#coordinator.context;
    const retriesDue = this.#retries.length > 0 && (draining || !this.#awaitingCompany);
    if (this.#arrivals.length === 0 && !retriesDue) return false;
    // A batch that lingers is waiting for a silent branch, which the next may not need.
    if (this.#underWay !== undefined && !clock.lingered(this.#underWay.since)) return false;
    const tickets = this.#takeOldest().filter((ticket) => this.#admit(ticket));
    if (tickets[0] === undefined) return true;

    const missed = tickets.filter(({ misses }) => misses > 0).length;
    const contended = missed >= CONTENDED_SHARE * Math.max(tickets.length, this.#lastSize);
    const flight = (this.#underWay = { since: clock.ticks });
    this.#lastSize = tickets.length;
    new TransferBatch(this.#coordinator, tickets[0].age, {
      joiners: () => [],
      waiting: () => undefined,
      busy: (ticket, obstacle) => this.#missed(ticket, obstacle),
      ended: (unanswered, failure) => {
        if (this.#underWay === flight) this.#underWay = undefined;
        if (failure !== undefined) this.#failed(unanswered, failure);
        this.#awaitingCompany =
          this.#retries.length > 0 && this.#retries.length < CONTENDED_SHARE * tickets.length;
      },
    }).lock(tickets, contended ? 'patient' : 'try');
    return true;
  }

  tick(): void {
    const { clock, draining } = this.#coordinator.context;
    const paused = this.#paused;
    this.#paused = [];
    this.#awaitingCompany = false;
    for (const pause of paused) {
      if (draining || pause.until <= clock.ticks) this.#retries.push(pause.ticket);
      else this.#paused.push(pause);
    }
  }

  #takeOldest(): Ticket[] {
    const tickets = this.#retries.sort((left, right) => left.age - right.age).splice(0, BATCH_SIZE);
    for (let next; tickets.length < BATCH_SIZE && (next = this.#arrivals.shift());) tickets.push(next);
    return tickets;
  }

  /** Whether a TRANSFER can go in a batch now. If it cannot, this deals with it. */
  #admit(ticket: Ticket): boolean {
    const { draining, host, peers } = this.#coordinator.context;
    if (ticket.finished) return false;
    const missing = draining ? host.name : ticket.findBranch((branch) => !peers.isUp(branch));
    if (missing === undefined) return true;
    if (draining || peers.isDown(missing)) ticket.finish(aborted('unavailable', missing));
    else this.#convoys.waitForBranch(ticket, missing);
    return false;
  }

  #missed(ticket: Ticket, obstacle: Obstacle): void {
    if (++ticket.misses < MISSES_BEFORE_WAITING[obstacle.why]) this.#retries.push(ticket);
    else if (!this.#convoys.waitForKey(ticket, obstacle)) {
      this.#pause(ticket, this.#coordinator.context.clock.ticks + 1, formatTarget(obstacle.target));
    }
  }

  #pause(ticket: Ticket, until: number, subject: string): void {
    this.#paused.push({ ticket, until });
    ticket.waiting(subject);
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
        this.#pause(ticket, until, failure.cause);
      } else {
        this.#retries.push(ticket);
      }
    }
  }
}
