import { SimulatedLog } from './simulated-log.js';

/** A thread's storage, with all the freedom that the engine allows: syncs and checkpoints end at any later time. */
export class LateStorage {
  #world;
  #thread;
  #log;
  #syncing = false;

  constructor(world, thread, disks) {
    this.#world = world;
    this.#thread = thread;
    this.#log = new SimulatedLog(disks, { exclusive: !world.plan.replicated });
    this.members = this.#log.members;
  }

  /** The engine hears that a write has landed some time after it has, and may never hear. */
  endTurn() {
    const { agenda, random, plan } = this.#world;
    const log = this.#log;
    if (!log.syncWanted || this.#syncing) return;
    const position = log.entries.length;
    log.syncWanted = false;
    if (position === log.reported) return;
    this.#syncing = true;
    agenda.after(random.delay(plan.syncDelay), () => {
      if (!this.#thread.alive || log.deposed) return;
      log.land(position);
      agenda.after(random.delay(plan.syncDelay), () => this.#thread.input(() => this.#synced(position)));
    });
  }

  tick(server) {
    server.log.requestSync();
    this.#perhapsCheckpoint(server, this.#world.plan.checkpointChance);
  }

  landSome() {
    this.#log.land(this.#world.random.between(this.#log.landed, this.#log.entries.length));
  }

  crash() {
    this.landSome();
    const lost = this.#log.entries.slice(this.#log.landed);
    this.#world.trace?.(this.#thread.label, `loses ${lost.length} records`);
    this.#world.count('record lost in a crash', lost.length);
    if (lost.some(({ name }) => name !== lost[0].name)) this.#world.count('shared tail lost');
  }

  close() {
    this.#log.land(this.#log.entries.length);
  }

  #synced(position) {
    const { servers } = this.#thread;
    for (const { name, record } of this.#log.entries.slice(this.#log.reported, position))
      this.#world.traceDurable(name, this.members.get(name).recovered.epoch, record);
    this.#syncing = false;
    this.#log.report(
      servers.map(({ engine }) => engine),
      position,
    );
    for (const server of servers) this.#perhapsCheckpoint(server, this.#world.plan.checkpointChance / 2);
  }

  #perhapsCheckpoint({ log: member, engine, label }, chance) {
    const { random } = this.#world;
    if (!random.chance(chance) || member.checkpointed === this.#log.reported) return;
    this.#thread.input(() => {
      if (member.checkpointed === this.#log.reported) return;
      this.#world.trace?.(label, 'checkpoint');
      member.checkpoint(engine, random.between(member.checkpointed + 1, this.#log.reported));
    });
  }
}
