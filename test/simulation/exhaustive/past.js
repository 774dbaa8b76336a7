import { leftovers } from '../leftovers.js';
import { SECOND } from '../world/agenda.js';
import { Branch, BranchNames, formatPeerMessage, parsePeerMessage } from '../world/product.js';
import { SimulatedLog } from '../world/simulated-log.js';

const NEW_YEAR = Date.UTC(2030, 0) * 1000;

/**
 * All the inputs that one start of a branch has had. An engine cannot be copied, but it is a
 * function of its past: so a past stands for the engine's state, and each is run only once.
 */
export class Past {
  static #count = 0;
  id = Past.#count++;
  /** What the last input made the engine say: `[peer or client, line]`. */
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
    this.records = run.log.records;
    this.appended = run.log.records.length;
    this.synced = run.log.reported;
    this.wantsSync = run.log.syncWanted;
    this.leftovers = leftovers(run.engine);
    start.latest = { past: this, run };
  }

  /** A branch's first start. `settings` has its name, the branches, the policy and its clock's skew. */
  static first(settings) {
    return new Past({ ...settings, epoch: 0, records: [], restarts: new Map() });
  }

  /** An input is `sync`, `tick`, `relink B`, `from B <line>`, or `client <name> <lines>`. */
  after(input) {
    this.#futures ??= new Map();
    if (!this.#futures.has(input)) this.#futures.set(input, new Past(this.#start, this, input));
    return this.#futures.get(input);
  }

  /** What is on the disk, if the first `count` of this start's records got there. */
  disk(count = this.synced) {
    return [...this.#start.records, ...this.records.slice(0, count)];
  }

  /** Crashes that leave the same disk lead to the same past. */
  restart(count) {
    const { restarts, epoch } = this.#start;
    const records = this.disk(count);
    const key =
      epoch + JSON.stringify(records, (_, value) => (typeof value === 'bigint' ? `${value}` : value));
    if (!restarts.has(key)) restarts.set(key, new Past({ ...this.#start, epoch: epoch + 1, records }));
    return restarts.get(key);
  }

  #resume() {
    if (this.#start.latest.past === this) return this.#start.latest.run;
    const run = this.#earlier === undefined ? new Run(this.#start) : this.#earlier.#resume();
    if (this.#input !== undefined) run.apply(this.#input);
    return run;
  }
}

/** A real engine, with a clock that stands still between ticks. */
class Run {
  outputs = [];
  #clients = new Map();
  #now;

  constructor({ name, branches, policy, skew, epoch, records }) {
    this.#now = NEW_YEAR + skew;
    this.log = new SimulatedLog({ epoch, records: [...records] }, { exclusive: true });
    this.engine = new Branch({
      name,
      branches: new BranchNames(branches),
      policy,
      idleSeconds: 0,
      log: this.log,
      store: this.log.store,
      recovered: this.log.recovered,
      now: () => this.#now,
      send: (peer, message) => this.outputs.push([peer, formatPeerMessage(message)]),
    });
    for (const peer of branches) if (peer !== name) this.engine.linkUp(peer);
  }

  apply(input) {
    this.outputs = [];
    const [kind, who] = input.split(' ', 2);
    const text = input.slice(`${kind} ${who} `.length);
    if (kind === 'from') this.engine.receive(who, parsePeerMessage(text));
    else if (kind === 'client') for (const line of text.split('; ')) this.#client(who).receive(`@1 ${line}`);
    else if (kind === 'sync') this.#sync();
    else if (kind === 'relink') this.#relink(who);
    else this.#tick();
    this.engine.endTurn();
  }

  #sync() {
    this.log.syncWanted = false;
    this.log.report(this.engine, this.log.records.length);
  }

  #relink(peer) {
    this.engine.linkDown(peer);
    this.engine.linkUp(peer);
  }

  #tick() {
    this.#now += SECOND / 10;
    this.engine.tick();
  }

  #client(name) {
    const write = (line) => line.startsWith('@') && this.outputs.push([name, line.slice('@1 '.length)]);
    if (!this.#clients.has(name))
      this.#clients.set(name, this.engine.connect({ write, blocked: false, close() {} }));
    return this.#clients.get(name);
  }
}
