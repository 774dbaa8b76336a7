import { Agenda } from './agenda.js';
import { Link } from './link.js';
import { BranchNames } from './product.js';
import { Server } from './server.js';
import { emptyDisk } from './simulated-log.js';

const NEW_YEAR = Date.UTC(2030, 0) * 1000;

/** A cluster and all that surrounds it: time, chance, disks and the network. */
export class World {
  agenda = new Agenda();
  /** Those that run. After a failover a branch has two for a while. */
  servers = [];
  links = [];
  /** Branches that reach only each other. */
  island = new Set();
  /** How often each notable thing has happened. */
  reached = new Map();
  /** Told of each message that a coordinator sends or receives, so that faults can take aim. */
  onMessage = () => {};
  onStart = () => {};
  #dialling = new Set();

  constructor(plan, random, print) {
    this.plan = plan;
    this.random = random;
    this.branches = new BranchNames(plan.branches);
    this.disks = new Map(plan.branches.map((name) => [name, emptyDisk()]));
    this.trace =
      print &&
      ((who, what) =>
        print(`${(this.agenda.now / 1000).toFixed(3).padStart(10)}  ${who.padEnd(10)} ${what}`));
  }

  count(what, times = 1) {
    if (times > 0) this.reached.set(what, (this.reached.get(what) ?? 0) + times);
  }

  wallClock(offset) {
    const time = NEW_YEAR + this.agenda.now + offset;
    return time - (time % this.plan.clockGrain);
  }

  observerFor(server) {
    return {
      message: (direction, peer, message) => {
        this.count(message.type);
        if (message.type === 'LOCK') this.count(`LOCK ${message.manner}`);
        if (peer === server.name) this.trace?.(`${server.label} local`, `${message.txn} ${message.type}`);
        this.onMessage(server, peer, message);
      },
      waited: () => this.count('lock wait'),
    };
  }

  leaderOf(name) {
    return this.servers.find((server) => server.name === name && !server.log.deposed);
  }

  start(name) {
    const server = new Server(this, name, this.disks.get(name));
    const { prepared, decisions } = server.log.recovered;
    this.trace?.(
      server.label,
      `starts; in doubt [${prepared.map(({ txn }) => txn)}], decided [${decisions.map(({ txn }) => txn)}]`,
    );
    this.count('recovered in doubt', prepared.length);
    this.count('recovered decision', decisions.length);
    this.servers.push(server);
    this.linkLater();
    this.onStart(server);
  }

  /** Of the records not yet on the disk, the first `survivors` get there. */
  stop(server, survivors = this.random.between(0, server.log.records.length - server.log.landed)) {
    if (!server.alive) return;
    const { log } = server;
    log.land(Math.min(log.records.length, log.landed + survivors));
    this.trace?.(server.label, `stops, losing ${log.records.length - log.landed} records`);
    this.count('record lost in a crash', log.records.length - log.landed);
    server.alive = false;
    this.servers = this.servers.filter((other) => other !== server);
    for (const link of this.links) if (link.joins(server)) link.break();
    for (const connection of server.connections) connection.lose();
  }

  /** Links every two servers that can reach each other and have no link, each pair in its own time. */
  linkLater() {
    this.links = this.links.filter((link) => !link.broken);
    for (const first of this.servers) {
      for (const second of this.servers) {
        const pair = first.label + second.label;
        if (!this.#canLink(first, second) || this.#dialling.has(pair)) continue;
        this.#dialling.add(pair);
        this.agenda.after(
          this.random.delay(this.random.pick([this.plan.linkDelay, this.plan.outage])),
          () => {
            this.#dialling.delete(pair);
            if (this.#canLink(first, second)) this.links.push(new Link(this, first, second));
          },
        );
      }
    }
  }

  #canLink(first, second) {
    const refuses = (server, peer) => peer.epoch < server.epochsSeen.get(peer.name);
    return (
      first.name < second.name &&
      first.alive &&
      second.alive &&
      this.island.has(first.name) === this.island.has(second.name) &&
      !this.links.some((link) => link.joins(first) && link.joins(second)) &&
      !refuses(first, second) &&
      !refuses(second, first)
    );
  }
}
