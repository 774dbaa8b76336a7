import { leftovers } from '../leftovers.js';
import { SECOND } from '../world/agenda.js';
import { emptyDisk } from '../world/disk.js';
import { Branch, BranchNames, formatPeerMessage, parsePeerMessage } from '../world/product.js';
import { SimulatedLog } from '../world/simulated-log.js';
import { finishTurn } from '../world/thread.js';

const NEW_YEAR = Date.UTC(2030, 0) * 1000;

/**
 * All the inputs that one start of a thread has had. An engine cannot be copied, but it is a
 * function of its past: so a past stands for the state of its engines, and each is run only once.
 */
export class Past {
  static #count = 0;
  id = Past.#count++;
  /** What the last input made the thread say: `[branch, peer or client, line]`. */
  outputs;
  #start;
  #earlier;
  #input;
  #futures;

  constructor(start, earlier, input) {
    this.#start = start;
    this.#earlier = earlier;
    this.#input = input;
    const run = earlier === undefined ? new Run(start) : earlier.#resume();
    if (input !== undefined) run.apply(input);
    this.outputs = run.outputs;
    this.entries = run.log.entries;
    this.appended = run.log.entries.length;
    this.synced = run.log.reported;
    this.wantsSync = run.log.syncWanted;
    this.leftovers = run.engines.flatMap(leftovers);
    start.latest = { past: this, run };
  }

  /** A thread's first start. `settings` has all the branches, the policy and the clocks' skews. */
  static first(names, settings) {
    return new Past({ ...settings, disks: names.map((name) => emptyDisk(name)), restarts: new Map() });
  }

  /** An input is `sync`, `tick`, or for branch A: `A relink B`, `A from B <line>`, `A client <name> <lines>`. */
  after(input) {
    this.#futures ??= new Map();
    if (!this.#futures.has(input)) this.#futures.set(input, new Past(this.#start, this, input));
    return this.#futures.get(input);
  }

  /** What is on each branch's disk, if the first `count` of this start's records got there. */
  disks(count = this.synced) {
    const landed = this.entries.slice(0, count);
    return this.#start.disks.map(({ name, epoch, records }) => ({
      name,
      epoch: epoch + 1,
      records: [...records, ...landed.filter((entry) => entry.name === name).map(({ record }) => record)],
    }));
  }

  /** Crashes that leave the same disks lead to the same past. */
  restart(count) {
    const { restarts } = this.#start;
    const disks = this.disks(count);
    const key = JSON.stringify(disks, (_, value) => (typeof value === 'bigint' ? `${value}` : value));
    if (!restarts.has(key)) restarts.set(key, new Past({ ...this.#start, disks }));
    return restarts.get(key);
  }

  #resume() {
    if (this.#start.latest.past === this) return this.#start.latest.run;
    const run = this.#earlier === undefined ? new Run(this.#start) : this.#earlier.#resume();
    if (this.#input !== undefined) run.apply(this.#input);
    return run;
  }
}

/** The real engines of one thread, with a clock that stands still between ticks. */
class Run {
  outputs = [];
  engines = [];
  #byName = new Map();
  #clients = new Map();
  #deliveries = [];
  #now = NEW_YEAR;

  constructor({ branches, policy, skews, disks }) {
    // A start raises the epoch, and the next run of this start must find it as it was.
    const copies = disks.map((disk) => ({ ...disk }));
    this.log = new SimulatedLog(copies, { exclusive: true });
    for (const [name, { log, store, recovered }] of this.log.members) {
      const engine = new Branch({
        name,
        branches: new BranchNames(branches),
        policy,
        idleSeconds: 0,
        log,
        store,
        recovered,
        now: () => this.#now + (skews[name] ?? 0),
        send: (peer, message) => this.#send(name, peer, message),
      });
      this.engines.push(engine);
      this.#byName.set(name, engine);
    }
    for (const [name, engine] of this.#byName) {
      for (const peer of branches) if (peer !== name) engine.linkUp(peer);
    }
    finishTurn(this.engines, this.#deliveries);
  }

  apply(input) {
    this.outputs = [];
    const [name, kind, who] = input.split(' ', 3);
    const text = input.slice(`${name} ${kind} ${who} `.length);
    if (input === 'sync') this.#sync();
    else if (input === 'tick') this.#tick();
    else if (kind === 'from') this.#byName.get(name).receive(who, parsePeerMessage(text));
    else if (kind === 'relink') this.#relink(this.#byName.get(name), who);
    else for (const line of text.split('; ')) this.#client(name, who).receive(`@1 ${line}`);
    finishTurn(this.engines, this.#deliveries);
  }

  #send(name, peer, message) {
    if (this.#byName.has(peer)) this.#deliveries.push(() => this.#byName.get(peer).receive(name, message));
    else this.outputs.push([name, peer, formatPeerMessage(message)]);
  }

  #sync() {
    this.log.syncWanted = false;
    this.log.report(this.engines, this.log.entries.length);
  }

  #relink(engine, peer) {
    engine.linkDown(peer);
    engine.linkUp(peer);
  }

  #tick() {
    this.#now += SECOND / 10;
    for (const engine of this.engines) engine.tick();
  }

  #client(name, client) {
    const write = (line) =>
      line.startsWith('@') && this.outputs.push([name, client, line.slice('@1 '.length)]);
    if (!this.#clients.has(client))
      this.#clients.set(client, this.#byName.get(name).connect({ write, blocked: false, close() {} }));
    return this.#clients.get(client);
  }
}
