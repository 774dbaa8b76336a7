import { Queue } from '../../protocol/queue.js';
import type { Load } from '../engine/state/host.js';
import { SyncPacer } from './sync-pacer.js';
import { followSystemClock } from './wall-clock.js';

const TICK_MILLISECONDS = 50;
/** A longer gap between ticks is this thread's own stall, and says nothing about its peers. */
const LONGEST_TICK_MILLISECONDS = 200;

/** One branch's part in its thread's turns. None of these throws. */
export interface TurnTaker {
  readonly load: Load;
  endTurn(): void;
  /** Sends what has gathered for clients and for other threads. */
  send(): void;
  /** Syncs the log, if someone waits for that. */
  sync(): void;
  tick(milliseconds: number): void;
}

/**
 * A thread's turn. Its branches get each input as it comes, and the turn ends once, when the event loop
 * has no more at hand. So the busier a thread is, the more work shares each message, write and sync.
 */
export class TurnLoop {
  /** Replaced, never changed, since a branch may leave in the middle of a turn. */
  #takers: readonly TurnTaker[] = [];
  readonly #deliveries = new Queue<() => void>();
  readonly #pacer = new SyncPacer(() => this.#schedule());
  #due = false;
  #hasInput = false;
  #hasSynced = false;
  #ticker: NodeJS.Timeout | undefined;
  #lastTick = 0;

  join(taker: TurnTaker): void {
    if (this.#takers.length === 0) {
      this.#lastTick = performance.now();
      this.#ticker = setInterval(() => this.#tick(), TICK_MILLISECONDS);
    }
    this.#takers = [...this.#takers, taker];
  }

  leave(taker: TurnTaker): void {
    this.#takers = this.#takers.filter((other) => other !== taker);
    if (this.#takers.length > 0) return;
    clearInterval(this.#ticker);
    this.#pacer.stop();
  }

  /** Call with each input: a turn follows. */
  wake(): void {
    this.#hasInput = true;
    this.#schedule();
  }

  /** Carries a message from one branch of this thread to another, in order, before the turn ends. */
  post(deliver: () => void): void {
    this.#deliveries.push(deliver);
    this.wake();
  }

  /** Call when a branch hears of a sync, before its engine does. The first to hear speaks for all. */
  synced(): void {
    if (!this.#hasSynced) this.#pacer.synced(this.#load());
    this.#hasSynced = true;
  }

  #schedule(): void {
    if (!this.#due) setImmediate(this.#turn);
    this.#due = true;
  }

  readonly #turn = (): void => {
    this.#settle();
    const hadInput = this.#hasInput;
    this.#due = this.#hasInput = this.#hasSynced = false;
    // Output leaves before the sync, so that others work while this thread waits for its disk.
    for (const taker of this.#takers) taker.send();
    if (this.#pacer.allows(this.#load(), hadInput)) for (const taker of this.#takers) taker.sync();
  };

  #settle(): void {
    do {
      for (let deliver; (deliver = this.#deliveries.shift()) !== undefined;) deliver();
      for (const taker of this.#takers) taker.endTurn();
    } while (this.#deliveries.length > 0);
  }

  /** Of the average branch. */
  #load(): Load {
    const mean = { underWay: 0, awaitingSync: 0 };
    for (const { load } of this.#takers) {
      mean.underWay += load.underWay / this.#takers.length;
      mean.awaitingSync += load.awaitingSync / this.#takers.length;
    }
    return mean;
  }

  #tick(): void {
    const elapsed = performance.now() - this.#lastTick;
    this.#lastTick += elapsed;
    followSystemClock();
    for (const taker of this.#takers) taker.tick(Math.min(elapsed, LONGEST_TICK_MILLISECONDS));
    this.wake();
  }
}
