import { Branch } from './product.js';

/** One branch from a start to a crash: the real engine, hosted as a server hosts it. */
export class Server {
  /** For each peer, this end of the link that the engine believes to be up. */
  links = new Map();
  /** The highest epoch met of each peer. */
  epochsSeen = new Map();
  connections = new Set();

  constructor(world, thread, name) {
    const { plan, branches } = world;
    const { log, store, recovered } = thread.storage.members.get(name);
    this.thread = thread;
    this.name = name;
    this.log = log;
    this.recovered = recovered;
    this.epoch = recovered.epoch;
    this.label = `${name}${this.epoch}`;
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
      now: () => world.wallClock(this.clockOffset),
      send: (peer, message) => this.#send(peer, message),
    });
  }

  input(action) {
    this.thread.input(action);
  }

  #send(peer, message) {
    const end = this.links.get(peer);
    if (end === undefined) throw new Error(`${this.label} sent ${message.type} to ${peer} with no link`);
    end.send(message);
  }
}
