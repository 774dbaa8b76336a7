import { storeOf } from './disk.js';

/**
 * The log of one start of a thread. A record is appended, lands on the disk, is reported durable and
 * is checkpointed, and the caller decides when each of these happens.
 */
export class SimulatedLog {
  /** `{ name, record }`, in the one order that all its branches share. */
  entries = [];
  syncWanted = false;
  landed = 0;
  reported = 0;

  constructor(disks, { exclusive }) {
    this.members = new Map(disks.map((disk) => [disk.name, new Member(this, disk, exclusive)]));
  }

  get deposed() {
    return [...this.members.values()].some((member) => member.deposed);
  }

  land(position) {
    if (this.deposed) return;
    while (this.landed < position) {
      const { name, record } = this.entries[this.landed++];
      this.members.get(name).disk.records.push(record);
    }
  }

  report(engines, position) {
    this.reported = position;
    for (const engine of engines) engine.durable(position);
  }
}

/** One branch's side of the log, and its store. */
class Member {
  log = this;
  full = false;
  checkpointed = 0;
  #shared;

  constructor(shared, disk, exclusive) {
    this.#shared = shared;
    this.disk = disk;
    this.exclusive = exclusive;
    this.store = storeOf(disk.records);
    this.recovered = this.store.recovered(++disk.epoch);
  }

  get deposed() {
    return this.disk.epoch !== this.recovered.epoch;
  }

  isSharedWith(peer) {
    return this.#shared.members.has(peer);
  }

  append(record) {
    return this.#shared.entries.push({ name: this.disk.name, record });
  }

  requestSync() {
    this.#shared.syncWanted = true;
  }

  checkpoint(engine, position) {
    while (this.checkpointed < position) {
      const { name, record } = this.#shared.entries[this.checkpointed++];
      if (name === this.disk.name) this.store.take(record);
    }
    engine.checkpointed(position);
  }
}
