import { Violation } from '../checker/violation.js';
import { recordsOn, storeOf } from './disk.js';
import { encodeRecords } from './product.js';

/** Stands in for a branch's SQLite file under a real LoggedStorage. A checkpoint is atomic and durable. */
export class SimulatedDatabase {
  unsavedWork = 0;
  #world;
  #disk;
  #device;
  #taken;

  /** Recovers from whatever log the branch was on. Later checkpoints point into `device`. */
  constructor(world, disk, device) {
    this.#world = world;
    this.#disk = disk;
    this.#device = device;
    this.#checkRefusal();
    this.#taken = recordsOn(disk);
    world.count('record replayed from a frame', this.#taken.length - disk.records.length);
    this.header = { epoch: disk.epoch, identity: disk.name, notes: {} };
    this.store = storeOf(this.#taken);
  }

  get checkpointDue() {
    return this.#world.random.chance(this.#world.plan.checkpointChance);
  }

  recovered() {
    return this.store.recovered(this.header.epoch);
  }

  markSynced() {}

  take(records) {
    for (const record of records) {
      this.#world.traceDurable(this.#disk.name, this.header.epoch, record);
      this.store.take(record);
      this.#taken.push(record);
    }
  }

  checkpoint(place) {
    const { epoch } = this.header;
    this.#device.drawPower();
    this.#world.trace?.(`${this.#disk.name}${epoch}`, `checkpoint${place ? ` at frame ${place.frame}` : ''}`);
    Object.assign(this.#disk, { epoch, records: [...this.#taken], device: this.#device, place });
  }

  leaveLog() {
    this.checkpoint(undefined);
  }

  /** The checkpoint as bytes: its epoch, and then its records. */
  freeze() {
    const { epoch, records, place } = this.#disk;
    if (place !== undefined) throw new Violation('copy names a log', this.#disk.name);
    const bytes = Buffer.concat([Buffer.alloc(4), encodeRecords(records)]);
    bytes.writeUInt32LE(epoch);
    return { read: () => ({ bytes, left: 0 }), close() {} };
  }

  dropLog() {}

  close() {}

  /** A log must be refused if, and only if, a frame after the checkpoint is damaged. It is then put right. */
  #checkRefusal() {
    const { name, device, place } = this.#disk;
    const damaged = place !== undefined && device.damage?.frame > place.frame;
    try {
      recordsOn(this.#disk);
    } catch (error) {
      if (!damaged || error.rule !== 'log refused') throw error;
      this.#world.trace?.(name, error.message);
      this.#world.count('damaged log refused');
      return device.repair();
    }
    if (damaged) throw new Violation('damaged log accepted', `${name}: frame ${device.damage.frame}`);
  }
}
