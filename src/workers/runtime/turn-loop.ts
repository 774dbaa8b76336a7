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
  readonly #pacer = new SyncPacer(() => this.wake());
  #due = false;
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

  /** Sees to it that a turn follows. */
  wake(): void {
    if (this.#due) return;
    this.#due = true;
    setImmediate(this.#turn);
  }

  /** Carries a message from one branch of this thread to another, in order, before the turn ends. */
  post(deliver: () => void): void {
    this.#deliveries.push(deliver);
    this.wake();
  }

  /** Call after each sync, before the engine hears of it. */
  synced(): void {
    this.#pacer.synced(this.#load());
  }

  readonly #turn = (): void => {
    // Output leaves before the sync, so that others work while this thread waits for its disk.
    this.#finish();
    this.#due = false;
    if (!this.#pacer.allows(this.#load())) return;
    for (const taker of this.#takers) taker.sync();
    if (this.#woken()) this.#finish();
  };

  #woken(): boolean {
    return this.#due;
  }

  #finish(): void {
    do {
      for (let deliver; (deliver = this.#deliveries.shift()) !== undefined;) deliver();
      for (const taker of this.#takers) taker.endTurn();
    } while (this.#deliveries.length > 0);
    for (const taker of this.#takers) taker.send();
  }

  #load(): Load {
    const sum = { underWay: 0, awaitingSync: 0 };
    for (const { load } of this.#takers) {
      sum.underWay += load.underWay;
      sum.awaitingSync += load.awaitingSync;
    }
    return sum;
  }

  #tick(): void {
    const elapsed = performance.now() - this.#lastTick;
    this.#lastTick += elapsed;
    followSystemClock();
    for (const taker of this.#takers) taker.tick(Math.min(elapsed, LONGEST_TICK_MILLISECONDS));
    this.wake();
  }
}
