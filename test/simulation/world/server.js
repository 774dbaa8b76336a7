import { Branch, fencedOut } from './product.js';

/** One branch from a start to a crash: the real engine, hosted as a server hosts it. */
export class Server {
  /** For each peer, this end of the link that the engine believes to be up. */
  links = new Map();
  /** The highest epoch met of each peer's folder. */
  epochsSeen = new Map();
  connections = new Set();
  halted = false;
  #met;
  #world;

  constructor(world, thread, name) {
    const { plan, branches } = world;
    const { log, store, recovered } = thread.storage.members.get(name);
    this.thread = thread;
    this.name = name;
    this.log = log;
    this.recovered = recovered;
    this.epoch = recovered.epoch;
    this.folder = world.disks.get(name).folder;
    this.label = `${this.folder}${this.epoch}`;
    this.#met = world.metBy(this.folder);
    this.#world = world;
    this.clockOffset = world.random.between(-plan.skew, plan.skew);
    this.engine = new Branch({
      name,
      branches,
      policy: plan.policy,
      idleSeconds: plan.idleSeconds,
      log,
      store,
      recovered,
      observer: world.observerFor(this),
      now: () => world.wallClock(this),
      send: (peer, message) => this.#send(peer, message),
    });
    world.archive.start(this, store);
  }

  input(action) {
    this.thread.input(() => this.halted || action());
  }

  /** As the greetings judge it. */
  accepts({ name, folder, epoch }) {
    if (this.halted) return false;
    const { fences } = this.engine;
    const known = this.#met.get(name)?.folder ?? folder;
    const isSuccessor = fencedOut(fences, name, known) === 'for good';
    if (epoch < this.epochsSeen.get(folder) || fencedOut(fences, name, folder)) return false;
    return known === folder || isSuccessor;
  }

  /** Remembers a peer before linking with it. Calls back with whether it may link. */
  meet(peer, then) {
    const { name, folder, epoch } = peer;
    if (!this.accepts(peer)) return then(false);
    const earlier = this.#met.get(name);
    if (earlier?.folder !== folder || earlier.epoch < epoch) this.#met.set(name, { folder, epoch });
    const { fences, time } = peer.engine;
    this.engine.observe(time);
    if (fences.length + this.engine.fences.length === 0) return then(true);
    this.thread.input(() =>
      this.accepts(peer) ? this.engine.meet(name, fences, () => then(true)) : then(false),
    );
  }

  abandon(step, answer) {
    this.input(() => {
      this.#world.trace?.(`operator > ${this.label}`, JSON.stringify(step));
      const { folder, epoch } = this.#met.get(step.branch);
      this.engine.abandon(step, { folders: [folder], epoch }, answer);
      if (step.step === 'fence') this.links.get(step.branch)?.close();
      this.#world.linkLater();
    });
  }

  #send(peer, message) {
    const end = this.links.get(peer);
    if (end === undefined) throw new Error(`${this.label} sent ${message.type} to ${peer} with no link`);
    end.send(message);
  }
}
