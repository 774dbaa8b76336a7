import { Archiver, folderNameOf, identityNote, switchArchiving } from './product.js';
import { Random } from './random.js';

const SILENT = { info() {}, warn() {}, error() {} };

/** The product's archivers on a made-up disk, which is slow, fails, and tears writes. */
export class Archive {
  /** Of each branch's folder, past or present: its disk. */
  disks = new Map();
  /** The folders that have run without an archive. */
  interrupted = new Set();
  /** Once the faults are over. */
  healthy = false;
  #world;
  #files = new Map();
  #serials = new Map();
  #archivers = new WeakMap();

  /** It has a source of chance of its own, so that a run without it is not changed by it. */
  constructor(world, seed) {
    this.#world = world;
    this.random = new Random(~seed);
    this.on = this.random.chance(world.plan.doomed ? 0.6 : 0.2);
    this.offChance = this.random.pick([0, 0, 0.2]);
    this.failChance = this.random.pick([0, 0.1, 0.5]);
  }

  get folders() {
    return [...new Set([...this.#files.keys()].map((path) => path.split('/')[0]))];
  }

  files(folder) {
    return [...this.#files.keys()].filter((path) => path.startsWith(`${folder}/`)).sort();
  }

  read(path) {
    return this.#files.get(path);
  }

  /** As a term begins. */
  start(server, { outbox }) {
    if (!this.on) return;
    const { name, folder, engine, log } = server;
    const world = this.#world;
    const on = !this.random.chance(this.offChance);
    this.disks.set(folder, world.disks.get(name));
    switchArchiving(on, log, outbox, SILENT);
    if (!on) return void this.interrupted.add(folder);
    const member = { name, identity: folder };
    const storage = {
      outbox,
      get notes() {
        return Object.fromEntries(
          [...world.metBy(folder)].map(([peer, met]) => [identityNote(peer), met.folder]),
        );
      },
    };
    const writer = this.#writerFor(server, folderNameOf(member));
    const options = { member, starts: [], writer, engine, log, storage, logger: SILENT, now: () => 0 };
    this.#archivers.set(server, new Archiver(options));
  }

  /** A run is short, so its archivers' seconds pass in a few turns. */
  endTurn(server) {
    const archiver = this.#archivers.get(server);
    if (archiver === undefined || !(this.healthy || this.random.chance(0.3))) return;
    archiver.tick(this.healthy ? 100 : this.random.pick([0, 500, 1000]));
    if (this.random.chance(0.3)) server.log.requestSync();
  }

  #writerFor({ thread, label }, folder) {
    const { agenda, plan } = this.#world;
    const append = (file, _isNew, bytes, done) =>
      agenda.after(this.random.delay(plan.syncDelay), () => {
        // The random end of a name would make the order of two files differ from one replay to the next.
        const path = `${folder}/${file.slice(0, 12)}-${label}-${this.#serialOf(file)}`;
        const fails = !thread.alive || (!this.healthy && this.random.chance(this.failChance));
        const kept = fails ? bytes.subarray(0, this.random.between(0, bytes.length)) : bytes;
        this.#files.set(path, Buffer.concat([this.#files.get(path) ?? Buffer.alloc(0), kept]));
        if (fails) this.#world.count('archive write torn');
        if (thread.alive) done(fails ? new Error('no space left on device') : undefined);
      });
    return { path: folder, append };
  }

  #serialOf(file) {
    if (!this.#serials.has(file)) this.#serials.set(file, this.#serials.size);
    return this.#serials.get(file);
  }
}
