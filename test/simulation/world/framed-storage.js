import { LoggedStorage, ThreadLog } from './product.js';
import { SimulatedDatabase } from './simulated-database.js';
import { PowerCut, SimulatedDevice } from './simulated-device.js';

class WatchedLog extends ThreadLog {
  syncWanted = false;

  requestSync() {
    this.syncWanted = true;
    super.requestSync();
  }
}

/** A thread's storage as the product has it, down to the bytes of its log. */
export class FramedStorage {
  members = new Map();
  #world;
  #thread;
  #log;
  #flushDue = false;

  constructor(world, thread, disks) {
    this.#world = world;
    this.#thread = thread;
    this.device = new SimulatedDevice(world);
    this.#log = new WatchedLog(this.device, world.plan.logBytes);
    for (const disk of disks)
      this.adopt(new LoggedStorage(disk.name, new SimulatedDatabase(world, disk, this.device), this.#log));
  }

  adopt(member) {
    member.listen(this.#listenerFor(member.branch));
    this.members.set(member.branch, member);
  }

  /** The sync comes a while after the turn's output has left, as when it is paced. */
  endTurn() {
    const { agenda, random, plan } = this.#world;
    if (this.members.size === 0) return;
    // A checkpoint may find records that are not yet synced.
    if (random.chance(plan.checkpointChance / 20)) this.#anyMember().checkpoint(this.#log.place);
    if (!this.#log.syncWanted || this.#flushDue) return;
    this.#flushDue = true;
    agenda.after(random.delay(plan.syncDelay), () =>
      this.#thread.input(() => {
        this.#log.flush();
        this.#flushDue = this.#log.syncWanted = false;
      }),
    );
  }

  tick({ name }) {
    this.members.get(name).tick();
  }

  /** The power fails somewhere in a last tick: in its sync, or between its checkpoints. */
  crash() {
    this.device.writesLeft = this.#world.random.pick([0, 0, 0, 1, 1, 2, 3]);
    for (const member of this.members.values()) member.tick();
  }

  close() {
    for (const member of this.members.values()) void member.close();
  }

  #anyMember() {
    return this.#world.random.pick([...this.members.values()]);
  }

  #listenerFor(name) {
    const thread = this.#thread;
    const engine = () =>
      thread.alive ? thread.servers.find((each) => each.name === name)?.engine : undefined;
    return {
      durable: (position) => engine()?.durable(position),
      checkpointed: (position) => engine()?.checkpointed(position),
      synced() {},
      failed(error) {
        if (!(error instanceof PowerCut)) throw error;
      },
    };
  }
}
