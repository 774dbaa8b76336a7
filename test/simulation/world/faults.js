import { SECOND } from './agenda.js';

/** Each fault strikes one server, and arranges its own end with `later`. */
export const FAULTS = {
  crash(world, server, later) {
    world.stop(server);
    later(() => restart(world, server.name));
  },

  blackout(world, _server, later) {
    for (const server of world.servers) FAULTS.crash(world, server, later);
  },

  /** Longer than a branch that starts meanwhile will wait for its peers. */
  'long outage'(world, server, later) {
    world.stop(server);
    later(() => restart(world, server.name), 11 * SECOND);
  },

  /** As on SIGTERM: commits in flight get some time to finish, and then all is synced. */
  drain(world, server, later) {
    let patience = 10;
    const stopIfQuiet = () => {
      if (server.alive && !server.engine.quiet && patience-- > 0) return later(stopIfQuiet);
      world.stop(server, Infinity);
      later(() => restart(world, server.name));
    };
    server.input(() => server.engine.drain());
    later(stopIfQuiet);
  },

  /** The old leader lives on, with its clients and whatever links it keeps, but can log nothing more. */
  failover(world, server, later) {
    if (server.log.deposed) return;
    server.log.land(world.random.between(server.log.landed, server.log.records.length));
    world.start(server.name);
    later(() => world.stop(server), world.random.delay(world.random.pick([5, 60]) * world.plan.pace));
  },

  'broken link'(world, server) {
    world.random.pick(world.links.filter((link) => link.joins(server)))?.break();
  },

  partition(world, server, later) {
    world.island = new Set([server.name, world.random.pick(world.plan.branches)]);
    for (const link of world.links) {
      const [first, second] = link.ends.map((end) => world.island.has(end.server.name));
      if (first !== second) link.break();
    }
    later(() => {
      world.island = new Set();
      world.linkLater();
    });
  },

  pause({ agenda, random, plan }, server) {
    server.pausedUntil = agenda.now + random.delay(plan.outage);
  },

  'clock jump'({ random }, server) {
    const reach = random.pick([0.01, 2, 60, 3600]) * SECOND;
    server.clockOffset += random.between(-reach, reach);
  },

  'full log'(_world, server, later) {
    server.log.full = true;
    later(() => (server.log.full = false));
  },
};

function restart(world, name) {
  if (world.leaderOf(name) === undefined) world.start(name);
}

/** Strikes at random times, and just after chosen kinds of message, until the plan's faults are spent. */
export class Saboteur {
  #world;
  #remaining;
  #unhealed = 0;

  constructor(world) {
    const { plan, random, agenda } = world;
    this.#world = world;
    this.#remaining = plan.faultCount;
    this.#strikeLater();
    world.onMessage = (server, peer, { type }) => {
      if (this.#remaining === 0 || !plan.triggers.includes(type) || !random.chance(0.2)) return;
      const name = random.pick([server.name, peer]);
      const delay = random.delay(random.pick([0, plan.linkDelay, plan.syncDelay]));
      agenda.after(delay, () => this.#strikeOne(world.leaderOf(name)));
    };
  }

  get healed() {
    return this.#unhealed === 0;
  }

  stop() {
    this.#remaining = 0;
  }

  strike(fault, server) {
    const { agenda, random, plan } = this.#world;
    this.#world.trace?.(server.label, `FAULT: ${fault}`);
    this.#world.count(`fault ${fault}`);
    FAULTS[fault](this.#world, server, (action, delay = random.delay(plan.outage)) => {
      this.#unhealed++;
      agenda.after(delay, () => {
        this.#unhealed--;
        action();
      });
    });
  }

  #strikeLater() {
    const { agenda, random, plan } = this.#world;
    if (this.#remaining === 0) return;
    agenda.after(random.delay(plan.faultInterval), () => {
      this.#strikeOne(random.pick(this.#world.servers));
      this.#strikeLater();
    });
  }

  #strikeOne(server) {
    if (server === undefined || this.#remaining === 0) return;
    this.#remaining--;
    this.strike(this.#world.random.weighted(this.#world.plan.faults), server);
  }
}
