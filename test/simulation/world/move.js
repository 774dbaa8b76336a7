import { Violation } from '../checker/violation.js';
import { emptyDisk } from './disk.js';
import { decodeRecords, Donor, takeOver } from './product.js';
import { Server } from './server.js';

/**
 * A branch is taken over with the product's own steps. Either side may die at any of them, and the donor may lose
 * patience with a taker that goes on. The operator runs the command again until it is done.
 */
export class Move {
  #world;
  #name;
  #later;
  #crash;
  /** What is on the two disks. */
  #givenTo;
  #arrived = { vote: undefined, saved: [], epoch: 0 };
  /** The donor's present run, with its thread. */
  #run;
  #attempts = 0;

  constructor(world, name, later, crash) {
    this.#world = world;
    this.#name = name;
    this.#later = later;
    this.#crash = crash;
  }

  attempt() {
    const { random, plan } = this.#world;
    const token = `token${++this.#attempts}`;
    const steps = takeOver(this.#arriving(), token);
    const isUnlucky = () => this.#attempts < 4 && random.chance(0.04);
    const isUnluckyAt = (step) =>
      isUnlucky() || (step === 'commit' && this.#attempts < 3 && random.chance(0.15));
    let run;
    const giveUp = (step) => {
      this.#world.count(`move interrupted at ${step}`);
      this.#later(() => run?.input(() => run.donor.abort(token)));
      this.#later(() => this.attempt());
    };
    const proceed = (answer) => {
      let next;
      try {
        do next = steps.next(answer);
        while (next.value === 'together');
      } catch (error) {
        if (!error.message.includes('given this move up')) throw error;
        return giveUp('a refused commit');
      }
      if (next.done) return this.#world.count('move');
      const { step } = next.value;
      run ??= this.#donor();
      if (run === undefined || isUnluckyAt(step)) return giveUp(step);
      if (isUnluckyAt(step)) run.input(() => run.donor.abort());
      let reply;
      run.input(() => (reply = this.#answer(run, next.value)));
      const wait = () => {
        if (reply === undefined && run.alive) return this.#later(wait, plan.pace);
        if (isUnlucky() && run.thread?.alive) this.#crash(run);
        if (reply === undefined || reply === 'refused' || isUnlucky()) giveUp(`the answer to ${step}`);
        else proceed(reply);
      };
      this.#later(wait, random.delay(random.pick([0, 1, 3]) * plan.pace));
    };
    proceed();
  }

  #answer({ donor }, step) {
    this.#world.trace?.(`taker > ${this.#name}`, JSON.stringify(step));
    try {
      return donor.take(step);
    } catch (error) {
      if (!/moved already|given this move up/.test(error.message)) throw error;
      return 'refused';
    }
  }

  /** Undefined while the old process is down. */
  #donor() {
    const world = this.#world;
    if (this.#run?.alive) return this.#run;
    if (this.#givenTo !== undefined) {
      const donor = new Donor({ givenTo: this.#givenTo });
      return { donor, alive: true, input: (action) => action() };
    }
    const thread = world.leaderOf(this.#name)?.thread;
    if (thread === undefined) return undefined;
    return (this.#run = {
      thread,
      donor: new Donor(this.#leaving(thread)),
      input: (action) => thread.input(action),
      get alive() {
        return thread.alive;
      },
    });
  }

  #leaving(thread) {
    const [world, name, move] = [this.#world, this.#name, this];
    const storage = () => thread.storage.members.get(name);
    const server = () => thread.servers.find((each) => each.name === name);
    const watch = () => {
      if (!world.away.has(name) || this.#givenTo !== undefined) return;
      if (thread.alive) return this.#later(watch, world.plan.pace);
      world.away.delete(name);
      world.start([name]);
    };
    return {
      get givenTo() {
        return move.#givenTo;
      },
      export() {
        const tapped = storage();
        const spool = [];
        const frozen = tapped.tap((records) => spool.push(Buffer.from(records)));
        return {
          file: () => frozen.read(),
          records: () => ({ bytes: Buffer.concat(spool.splice(0, 8)), left: Buffer.concat(spool).length }),
          close: () => tapped.untap(),
        };
      },
      drain: () => server().engine.drain(),
      halt() {
        if (server() !== undefined) world.halt(server());
        storage().seal();
        watch();
      },
      resume() {
        world.count('donor resumed');
        world.away.delete(name);
        thread.storage.adopt(storage().restart());
        thread.servers.push(new Server(world, thread, name));
        world.announce(thread.servers.slice(-1));
      },
      give: (token) => {
        this.#givenTo = token;
        storage().relinquish();
        thread.storage.members.delete(name);
        if (thread.servers.length === 0 && thread.storage.members.size === 0) thread.alive = false;
      },
    };
  }

  #arriving() {
    const [world, name, arrived] = [this.#world, this.#name, this.#arrived];
    let taken;
    return {
      vote: arrived.vote,
      reset: () => Object.assign(arrived, { vote: undefined, saved: [] }),
      write({ bytes }) {
        arrived.epoch = bytes.readUInt32LE();
        taken = decodeRecords(bytes.subarray(4));
      },
      take: (records) => taken.push(...decodeRecords(records)),
      checkpoint: () => (arrived.saved = [...taken]),
      prepare: (vote) => Object.assign(arrived, { vote, saved: [...taken] }),
      install: () => {
        if (this.#givenTo === undefined) throw new Violation('two copies serve', name);
        world.disks.set(name, { ...emptyDisk(name), epoch: arrived.epoch, records: arrived.saved });
        world.away.delete(name);
        world.moving = false;
        world.start([name]);
      },
    };
  }
}
