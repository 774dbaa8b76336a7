import { Clocks } from '../checker/clocks.js';
import { Agenda } from './agenda.js';
import { emptyDisk } from './disk.js';
import { Link } from './link.js';
import { BranchNames } from './product.js';
import { Thread } from './thread.js';

const NEW_YEAR = Date.UTC(2030, 0) * 1000;

/** A cluster and all that surrounds it: time, chance, disks and the network. */
export class World {
  agenda = new Agenda();
  /** Counts the clients' starts and replies. The checker knows no other time. */
  moment = 0;
  clocks = new Clocks();
  /** Those that run. After a failover a branch has two for a while. */
  servers = [];
  links = [];
  /** Branches that reach only each other. */
  island = new Set();
  /** Two branches that do not reach each other. */
  severed = [];
  /** Set once the doomed branch is struck. It is `absent` while it has no disk to start from. */
  loss;
  absent;
  /** Whether a branch is being moved, and those that stand still for it. */
  moving = false;
  away = new Set();
  /** The transactions whose COMMIT has reached another branch. */
  announced = new Set();
  /** How often each notable thing has happened. */
  reached = new Map();
  /** Told of each message that a coordinator sends or receives, so that faults can take aim. */
  onMessage = () => {};
  onStart = () => {};
  #met = new Map();
  #dialling = new Set();
  /** The latest thread of each branch. */
  #threads = new Map();

  constructor(plan, random, print) {
    this.plan = plan;
    this.random = random;
    this.branches = new BranchNames(plan.branches);
    this.disks = new Map(plan.branches.map((name) => [name, emptyDisk(name)]));
    this.trace =
      print &&
      ((who, what) =>
        print(`${(this.agenda.now / 1000).toFixed(3).padStart(10)}  ${who.padEnd(10)} ${what}`));
  }

  count(what, times = 1) {
    if (times > 0) this.reached.set(what, (this.reached.get(what) ?? 0) + times);
  }

  traceDurable(name, epoch, { type, txn, time, fence }) {
    this.trace?.(`${name}${epoch}`, `durable: ${type} ${txn ?? time ?? fence?.stage ?? ''}`);
  }

  wallClock({ name, clockOffset }) {
    const exact = NEW_YEAR + this.agenda.now * this.plan.clockRate + clockOffset;
    const time = exact - (exact % this.plan.clockGrain);
    this.clocks.note(name, this.moment, time);
    return time;
  }

  observerFor(server) {
    return {
      message: (direction, peer, message) => {
        this.count(message.type);
        if (message.type === 'LOCK') this.count(`LOCK ${message.onBusy}`);
        if (peer === server.name) this.trace?.(`${server.label} local`, `${message.txn} ${message.type}`);
        this.loss?.observe(server, peer, message);
        this.onMessage(server, peer, message);
      },
      waited: () => this.count('lock wait'),
    };
  }

  get survivors() {
    return this.plan.branches.filter((name) => name !== this.plan.doomed);
  }

  /** What a folder durably knows of each peer: its folder and latest epoch. */
  metBy(folder) {
    if (!this.#met.has(folder)) this.#met.set(folder, new Map());
    return this.#met.get(folder);
  }

  isSevered(first, second) {
    return this.severed.includes(first.name) && this.severed.includes(second.name);
  }

  leaderOf(name) {
    return this.servers.find((server) => server.name === name && !server.log.deposed);
  }

  /** Starts these branches on one new thread. */
  start(wanted) {
    const names = wanted.filter((name) => name !== this.absent && !this.away.has(name));
    if (names.length === 0) return;
    const thread = new Thread(this, names);
    this.#countRegrouping(names);
    this.announce(thread.servers);
  }

  announce(servers) {
    for (const server of servers) {
      const { thread } = server;
      const { prepared, decisions } = server.recovered;
      this.trace?.(
        server.label,
        `starts on thread ${thread.label}; in doubt [${prepared.map(({ txn }) => txn)}], decided [${decisions.map(({ txn }) => txn)}]`,
      );
      this.count('recovered in doubt', prepared.length);
      this.count('recovered decision', decisions.length);
      this.#threads.set(server.name, thread);
    }
    this.servers.push(...servers);
    this.linkLater();
    for (const server of servers) this.onStart(server);
  }

  /** Ends one branch's engine, and leaves its storage open on its thread. */
  halt(server) {
    this.trace?.(server.label, 'halts');
    this.away.add(server.name);
    server.halted = true;
    server.links.clear();
    server.thread.servers = server.thread.servers.filter((other) => other !== server);
    this.#remove(server);
  }

  #remove(server) {
    this.servers = this.servers.filter((other) => other !== server);
    for (const link of this.links) if (link.joins(server)) link.break();
    for (const connection of server.connections) connection.lose();
  }

  /** Unless it stops `cleanly`, a thread loses a tail of its log. */
  stop(thread, { cleanly = false } = {}) {
    if (!thread.alive) return;
    thread.alive = false;
    this.trace?.(thread.label, 'stops');
    if (cleanly) thread.storage.close();
    else thread.storage.crash();
    this.servers = this.servers.filter((server) => server.thread !== thread);
    for (const server of thread.servers) this.#remove(server);
  }

  /** Links every two servers that can reach each other and have no link, each pair in its own time. */
  linkLater() {
    this.links = this.links.filter((link) => !link.broken);
    for (const first of this.servers) {
      for (const second of this.servers) {
        const pair = first.label + second.label;
        if (!this.#canLink(first, second) || this.#dialling.has(pair)) continue;
        this.#dialling.add(pair);
        this.agenda.after(this.random.delay(this.random.pick([this.plan.linkDelay, this.plan.outage])), () =>
          this.#greet(first, second, () => this.#dialling.delete(pair)),
        );
      }
    }
  }

  #greet(first, second, done) {
    const finish = (agreed) => {
      done();
      if (agreed && this.#canLink(first, second)) this.links.push(new Link(this, first, second));
      else if (this.#canLink(first, second)) this.linkLater();
    };
    if (!this.#canLink(first, second)) return done();
    first.meet(second, (agreed) => (agreed ? second.meet(first, finish) : finish(false)));
  }

  #countRegrouping(names) {
    const former = new Set(names.map((name) => this.#threads.get(name)));
    const isLeftDown = ({ name }) => !names.includes(name) && this.leaderOf(name) === undefined;
    if (former.size > 1) this.count('start that joins threads');
    if ([...former].some((thread) => thread?.servers.some(isLeftDown)))
      this.count('start that splits a thread');
  }

  #canLink(first, second) {
    return (
      first.name < second.name &&
      first.thread.alive &&
      second.thread.alive &&
      (first.thread === second.thread || this.island.has(first.name) === this.island.has(second.name)) &&
      !this.links.some((link) => link.joins(first) && link.joins(second)) &&
      !this.isSevered(first, second) &&
      first.accepts(second) &&
      second.accepts(first)
    );
  }
}
