import { MILLISECOND } from './agenda.js';
import { FramedStorage } from './framed-storage.js';
import { LateStorage } from './late-storage.js';
import { Server } from './server.js';

const TICK = 50 * MILLISECOND;

/** Branches that start together, share one turn and one log, and die together. */
export class Thread {
  alive = true;
  pausedUntil = 0;
  #world;
  #inputs = [];
  #deliveries = [];
  #inTurn = false;

  constructor(world, names) {
    const { agenda, random, plan } = world;
    const disks = names.map((name) => world.disks.get(name));
    this.#world = world;
    this.storage = new (plan.realLog ? FramedStorage : LateStorage)(world, this, disks);
    this.servers = names.map((name) => new Server(world, this, name));
    this.label = this.servers.map(({ label }) => label).join('');
    agenda.after(plan.lockstep ? TICK - (agenda.now % TICK) : random.between(0, TICK), () => this.#tick());
  }

  get idle() {
    return this.#inputs.length === 0 && this.pausedUntil <= this.#world.agenda.now;
  }

  /** Queues an input. Those that arrive close together, or during a pause, share a turn. */
  input(action) {
    if (!this.alive || this.#inputs.push(action) > 1) return;
    const { agenda, random, plan } = this.#world;
    agenda.after(random.delay(plan.turnDelay), () => this.#turn());
  }

  /** Carries something from one of its branches to another, in order, before the turn ends. */
  post(deliver) {
    this.#deliveries.push(deliver);
    if (!this.#inTurn) this.input(() => {});
  }

  #turn() {
    if (!this.alive) return;
    if (this.#world.agenda.now < this.pausedUntil)
      return this.#world.agenda.at(this.pausedUntil, () => this.#turn());
    this.#inTurn = true;
    for (const action of this.#inputs.splice(0)) action();
    finishTurn(
      this.servers.map(({ engine }) => engine),
      this.#deliveries,
    );
    this.#inTurn = false;
    for (const server of this.servers) this.#world.archive.endTurn(server);
    this.storage.endTurn();
  }

  #tick() {
    this.input(() => {
      const { agenda, plan } = this.#world;
      for (const server of this.servers) {
        server.engine.tick();
        this.storage.tick(server);
      }
      agenda.after(plan.lockstep ? TICK - (agenda.now % TICK) : TICK, () => this.#tick());
    });
  }
}

/** An engine may send more as its turn ends, and that is handed over too. */
export function finishTurn(engines, deliveries) {
  do {
    while (deliveries.length > 0) deliveries.shift()();
    for (const engine of engines) engine.endTurn();
  } while (deliveries.length > 0);
}
