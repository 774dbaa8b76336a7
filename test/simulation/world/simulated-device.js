import { LOG_ID_BYTES } from './product.js';

/** Far smaller than a real page, so that most frames span several. */
const PAGE_BYTES = 32;

export class PowerCut extends Error {}

/** The file under a real ThreadLog, and the power supply of its thread. */
export class SimulatedDevice {
  bytes = Buffer.alloc(0);
  /** How many more writes and checkpoints end before the power fails. */
  writesLeft = Infinity;
  /** `{ frame, offset }` of a byte that is not as it was written. */
  damage;
  #world;
  #written = 0;
  /** The whole frames since the space was last reused. */
  #frames = [];

  constructor(world) {
    this.#world = world;
    this.id = Buffer.from(Array.from({ length: LOG_ID_BYTES }, () => world.random.between(0, 255)));
  }

  write(bytes, offset) {
    const end = offset + bytes.length;
    if (end > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * end);
    if (offset === 0 && this.#written > 0) {
      this.#frames = [];
      this.#world.count('log space reused');
    }
    if (this.writesLeft === 0) this.#tear(bytes, offset);
    this.drawPower();
    bytes.copy(this.bytes, offset);
    this.#frames.push({ frame: ++this.#written, offset, end });
  }

  close() {}

  drawPower() {
    if (this.writesLeft-- <= 0) throw new PowerCut();
  }

  /** Spares the last frame: only the sync marker, which is not simulated, tells damage there from a torn write. */
  damageEarlierFrame() {
    const { random } = this.#world;
    if (this.#frames.length < 2) return;
    const { frame, offset, end } = random.pick(this.#frames.slice(0, -1).slice(-random.pick([1, 10])));
    this.damage = { frame, offset: random.between(offset, end - 1) };
    this.bytes[this.damage.offset] ^= 0xff;
  }

  repair() {
    this.bytes[this.damage.offset] ^= 0xff;
    this.damage = undefined;
  }

  /** Any subset of the write's pages gets there. The others keep what they had. */
  #tear(bytes, offset) {
    const { random } = this.#world;
    const chance = random.pick([0, 0.5, 0.9]);
    let kept = '';
    for (let page = offset - (offset % PAGE_BYTES); page < offset + bytes.length; page += PAGE_BYTES) {
      const from = Math.max(page, offset);
      const keeps = random.chance(chance);
      if (keeps) bytes.copy(this.bytes, from, from - offset, page + PAGE_BYTES - offset);
      kept += keeps ? '#' : '.';
    }
    this.#world.trace?.('', `frame ${this.#written + 1} is torn: ${kept}`);
    if (kept.includes('.#')) this.#world.count('page kept after a lost one');
  }
}
