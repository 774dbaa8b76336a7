import { formatPeerMessage, parsePeerMessage } from './product.js';

/** A connection between two servers: ordered, and losing nothing until it breaks. */
export class Link {
  broken = false;
  #world;

  constructor(world, first, second) {
    this.#world = world;
    /** Within a thread, a link carries objects, takes no time, and breaks only as the thread stops. */
    this.local = first.thread === second.thread;
    this.ends = [new LinkEnd(world, this, first, second), new LinkEnd(world, this, second, first)];
  }

  get servers() {
    return this.ends.map(({ server }) => server);
  }

  joins(server) {
    return this.ends.some((end) => end.server === server);
  }

  /** Some of what is on its way still arrives, and each end finds out in its own time. */
  break() {
    if (this.broken) return;
    this.broken = true;
    this.#world.trace?.(this.ends.map(({ server }) => server.label).join('-'), 'link breaks');
    for (const end of this.ends) end.cut();
    this.#world.linkLater();
  }
}

class LinkEnd {
  #world;
  #link;
  #peer;
  #lastArrival = 0;
  #cutAt = Infinity;

  constructor(world, link, server, peer) {
    this.#world = world;
    this.#link = link;
    this.server = server;
    this.#peer = peer;
    this.#arrive(() => this.#open());
  }

  send(message) {
    const far = this.#link.ends.find((end) => end !== this);
    const { local } = this.#link;
    if (message.type === 'YES' && this.server.thread.servers.length > 1)
      this.#world.count(local ? 'YES within a thread' : 'YES from a shared log to another');
    const carried = local ? message : parsePeerMessage(formatPeerMessage(message));
    far.#arrive(() => far.#receive(carried));
  }

  cut() {
    const { agenda, random, plan } = this.#world;
    this.#cutAt = agenda.now + random.delay(plan.linkDelay);
    const silence = random.delay(random.pick([0, plan.linkDelay, plan.outage]));
    agenda.at(this.#cutAt + silence + 1, () => this.server.input(() => this.close()));
  }

  get isSound() {
    return !this.#link.broken;
  }

  get #isOpen() {
    return this.server.links.get(this.#peer.name) === this;
  }

  #arrive(action) {
    if (this.#link.local) return this.server.thread.post(action);
    const { agenda, random, plan } = this.#world;
    const delay = plan.lockstep ? plan.linkDelay : random.delay(plan.linkDelay);
    const time = (this.#lastArrival = Math.max(this.#lastArrival, agenda.now + delay));
    agenda.at(time, () => time <= this.#cutAt && this.server.input(action));
  }

  /** A new link replaces the one in use, unless it comes from an older start of the peer, or a fenced one. */
  #open() {
    const { name, folder, epoch, label } = this.#peer;
    if (!this.server.accepts(this.#peer)) return this.#link.break();
    this.server.epochsSeen.set(folder, epoch);
    this.server.links.get(name)?.close();
    this.server.links.set(name, this);
    this.#world.trace?.(this.server.label, `linked to ${label}`);
    this.server.engine.linkUp(name);
  }

  #receive(message) {
    if (!this.#isOpen) return;
    this.#world.trace?.(`${this.#peer.label} > ${this.server.label}`, formatPeerMessage(message));
    if (message.type === 'COMMIT') this.#world.announced.add(message.txn);
    this.server.engine.receive(this.#peer.name, message);
  }

  close() {
    if (!this.#isOpen) return;
    this.server.links.delete(this.#peer.name);
    this.#link.break();
    this.#world.trace?.(this.server.label, `lost ${this.#peer.label}`);
    this.server.engine.linkDown(this.#peer.name);
  }
}
