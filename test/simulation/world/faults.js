import { SECOND } from './agenda.js';
import { Loss } from './loss.js';
import { Move } from './move.js';

/** Each fault strikes one server or its whole thread, and arranges its own end with `later`. */
export const FAULTS = {
  crash(world, { thread }, later) {
    world.stop(thread);
    restartLater(world, thread, later);
  },

  blackout(world, _server, later) {
    for (const server of world.servers) if (server.thread.alive) FAULTS.crash(world, server, later);
  },

  /** Longer than a branch that starts meanwhile will wait for its peers. */
  'long outage'(world, server, later) {
    FAULTS.crash(world, server, (action) => later(action, 11 * SECOND));
  },

  'damaged log'(world, server, later) {
    FAULTS.crash(world, server, later);
    server.thread.storage.device.damageEarlierFrame();
  },

  /** As on SIGTERM: commits in flight get some time to finish, and then all is synced. */
  drain(world, { thread }, later) {
    let patience = 10;
    const stopIfQuiet = () => {
      const isBusy = thread.alive && thread.servers.some(({ engine }) => !engine.quiet);
      if (isBusy && patience-- > 0) return later(stopIfQuiet);
      world.stop(thread, { cleanly: true });
      restartLater(world, thread, later);
    };
    for (const server of thread.servers) server.input(() => server.engine.drain());
    later(stopIfQuiet);
  },

  /** The old leader lives on, with its clients and whatever links it keeps, but can log nothing more. */
  failover(world, { name, log, thread }, later) {
    if (log.deposed) return;
    thread.storage.landSome();
    world.start([name]);
    later(() => world.stop(thread), world.random.delay(world.random.pick([5, 60]) * world.plan.pace));
  },

  'broken link'(world, server) {
    world.random.pick(world.links.filter((link) => link.joins(server) && !link.local))?.break();
  },

  partition(world, server, later) {
    world.island = new Set([server.name, world.random.pick(world.plan.branches)]);
    for (const link of world.links) {
      const [first, second] = link.ends.map((end) => world.island.has(end.server.name));
      if (first !== second && !link.local) link.break();
    }
    later(() => {
      world.island = new Set();
      world.linkLater();
    });
  },

  pause({ agenda, random, plan }, server) {
    server.thread.pausedUntil = agenda.now + random.delay(plan.outage);
  },

  'clock jump'({ random }, server) {
    const reach = random.pick([0.01, 2, 60, 3600]) * SECOND;
    server.clockOffset += random.between(-reach, reach);
  },

  /** Strikes the plan's doomed branch, and only once. */
  'lost branch'(world, _server, later) {
    if (world.loss !== undefined) return;
    world.loss = new Loss(world, later, (server) => FAULTS.crash(world, server, later));
    world.loss.begin();
  },

  move(world, { name }, later) {
    if (world.moving) return;
    world.moving = true;
    new Move(world, name, later, (donor) => FAULTS.crash(world, donor, later)).attempt();
  },

  'full log'(_world, server, later) {
    server.log.full = true;
    later(() => (server.log.full = false));
  },
};

/** Where the layout may change, each branch returns in its own time, with any others that are down. */
function restartLater(world, thread, later) {
  const { plan, random } = world;
  const names = thread.servers.map(({ name }) => name);
  const isDown = (name) => world.leaderOf(name) === undefined;
  if (!plan.layoutChanges) return later(() => world.start(names.filter(isDown)));
  for (const name of names) {
    const joins = (other) => other === name || (isDown(other) && random.chance(0.4));
    later(() => isDown(name) && world.start(plan.branches.filter(joins)));
  }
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
