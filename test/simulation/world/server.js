import { MILLISECOND } from './agenda.js';
import { Branch, formatPeerMessage } from './product.js';
import { SimulatedLog } from './simulated-log.js';

const TICK = 50 * MILLISECOND;

/** One branch from a start to a crash: the real engine, hosted as a server hosts it. */
export class Server {
  alive = true;
  pausedUntil = 0;
  /** For each peer, this end of the link that the engine believes to be up. */
  links = new Map();
  /** The highest epoch met of each peer. */
  epochsSeen = new Map();
  connections = new Set();
  #world;
  #inputs = [];
  #syncing = false;

  constructor(world, name, disk) {
    const { plan, branches } = world;
    this.#world = world;
    this.name = name;
    this.log = new SimulatedLog(disk, { exclusive: !plan.replicated });
    this.epoch = this.log.recovered.epoch;
    this.label = `${name}${this.epoch}`;
    this.clockOffset = world.random.between(-plan.skew, plan.skew);
    this.engine = new Branch({
      name,
      branches,
      policy: plan.policy,
      idleSeconds: plan.idleSeconds,
      log: this.log,
      store: this.log.store,
      recovered: this.log.recovered,
      observer: world.observerFor(this),
      now: () => world.wallClock(this.clockOffset),
      send: (peer, message) => this.#send(peer, message),
    });
    world.agenda.after(plan.lockstep ? TICK - (world.agenda.now % TICK) : world.random.between(0, TICK), () =>
      this.#tick(),
    );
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

  #send(peer, message) {
    const end = this.links.get(peer);
    if (end === undefined) throw new Error(`${this.label} sent ${message.type} to ${peer} with no link`);
    end.send(formatPeerMessage(message));
  }

  #turn() {
    if (!this.alive) return;
    if (this.#world.agenda.now < this.pausedUntil)
      return this.#world.agenda.at(this.pausedUntil, () => this.#turn());
    for (const action of this.#inputs.splice(0)) action();
    this.engine.endTurn();
    if (this.log.syncWanted) this.#sync();
  }

  #tick() {
    this.input(() => {
      const { agenda, random, plan } = this.#world;
      this.engine.tick();
      this.log.requestSync();
      if (random.chance(plan.checkpointChance)) this.#checkpoint();
      agenda.after(plan.lockstep ? TICK - (agenda.now % TICK) : TICK, () => this.#tick());
    });
  }

  /** The engine hears that a write has landed some time after it has, and may never hear. */
  #sync() {
    if (this.#syncing) return;
    const { agenda, random, plan } = this.#world;
    const position = this.log.records.length;
    this.log.syncWanted = false;
    if (position === this.log.reported) return;
    this.#syncing = true;
    agenda.after(random.delay(plan.syncDelay), () => {
      if (!this.alive || this.log.deposed) return;
      this.log.land(position);
      agenda.after(random.delay(plan.syncDelay), () => this.input(() => this.#synced(position)));
    });
  }

  #synced(position) {
    const { random, plan } = this.#world;
    const records = this.log.records.slice(this.log.reported, position);
    this.#world.trace?.(
      this.label,
      `durable: ${records.map(({ type, txn, time }) => `${type} ${txn ?? time}`).join(', ')}`,
    );
    this.#syncing = false;
    this.log.report(this.engine, position);
    if (random.chance(plan.checkpointChance / 2)) this.#checkpoint();
  }

  #checkpoint() {
    if (this.log.checkpointed === this.log.reported) return;
    this.input(() => {
      const { checkpointed, reported } = this.log;
      if (checkpointed === reported) return;
      this.#world.trace?.(this.label, 'checkpoint');
      this.log.checkpoint(this.engine, this.#world.random.between(checkpointed + 1, reported));
    });
  }
}
