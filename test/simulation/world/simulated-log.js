import { MemoryStore } from './product.js';

/** All that outlives a crash. Its epoch rises at each start, which shuts out every earlier log. */
export function emptyDisk() {
  return { epoch: 0, records: [] };
}

export function storeOf(records) {
  const store = new MemoryStore();
  for (const record of records) store.take(record);
  return store;
}

/**
 * One start's log and store. A record is appended, lands on the disk, is reported durable and is
 * checkpointed, and the caller decides when each of these happens.
 */
export class SimulatedLog {
  full = false;
  records = [];
  syncWanted = false;
  landed = 0;
  reported = 0;
  checkpointed = 0;
  #disk;

  constructor(disk, { exclusive }) {
    this.#disk = disk;
    this.exclusive = exclusive;
    this.store = storeOf(disk.records);
    this.recovered = this.store.recovered(++disk.epoch);
  }

  get deposed() {
    return this.#disk.epoch !== this.recovered.epoch;
  }

  append(record) {
    return this.records.push(record);
  }

  requestSync() {
    this.syncWanted = true;
  }

  land(position) {
    while (!this.deposed && this.landed < position) this.#disk.records.push(this.records[this.landed++]);
  }

  report(engine, position) {
    this.reported = position;
    engine.durable(position);
  }

  checkpoint(engine, position) {
    while (this.checkpointed < position) this.store.take(this.records[this.checkpointed++]);
    engine.checkpointed(position);
  }
}
