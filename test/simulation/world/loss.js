import { Violation } from '../checker/violation.js';
import { emptyDisk, recordsOn } from './disk.js';
import { abandonment } from './product.js';

/**
 * The loss of the plan's doomed branch, and an operator who abandons it with the product's own steps.
 * This operator is careless: it does not check that the branch is silent, and is often interrupted.
 */
export class Loss {
  #world;
  #name;
  #later;
  #crash;
  #voted = new Set();
  #struck = false;
  #replaced = false;

  constructor(world, later, crash) {
    this.#world = world;
    this.#name = world.plan.doomed;
    this.#later = later;
    this.#crash = crash;
  }

  /** It waits a while for the worst moment: the second YES that other branches give to one transaction. */
  begin() {
    this.#later(
      () => this.#sever(this.#world.random.pick(this.#world.survivors)),
      200 * this.#world.plan.pace,
    );
  }

  observe({ name }, peer, { type, txn }) {
    if (name !== this.#name || peer === name || type !== 'YES') return;
    if (this.#voted.has(txn)) this.#sever(peer);
    this.#voted.add(txn);
  }

  /** It first loses one peer, which so stays in doubt while the others hear of later commits. */
  #sever(peer) {
    const world = this.#world;
    const { random, plan } = world;
    if (this.#struck) return;
    this.#struck = true;
    world.severed = [this.#name, peer];
    for (const link of world.links) if (!link.local && world.isSevered(...link.servers)) link.break();
    this.#later(() => this.#vanish(), random.delay(random.pick([0, 5, 50]) * plan.pace));
  }

  #vanish() {
    const { agenda, random, plan } = this.#world;
    const server = this.#world.leaderOf(this.#name);
    this.#world.severed = [];
    if (server === undefined || random.chance(0.4)) {
      this.#destroy();
    } else {
      this.#world.count('lost branch was only frozen');
      server.thread.pausedUntil = agenda.now + random.delay(plan.outage);
    }
    this.#world.linkLater();
    this.#later(() => {
      this.#abandon();
      if (random.chance(0.3)) this.#replace();
    });
  }

  #destroy() {
    const world = this.#world;
    world.trace?.(this.#name, 'is gone for good');
    world.absent = this.#name;
    this.#replaced = false;
    for (const server of world.servers) if (server.name === this.#name) this.#crash(server);
  }

  #replace() {
    const world = this.#world;
    if (world.absent === undefined) return;
    world.count('empty replacement');
    world.disks.set(this.#name, emptyDisk(this.#name, `${world.disks.get(this.#name).folder}'`));
    world.absent = undefined;
    this.#replaced = true;
    world.start([this.#name]);
  }

  #abandon() {
    // The command would refuse to run beside a replacement.
    if (this.#replaced) this.#destroy();
    const steps = abandonment(this.#name, new Map());
    const proceed = (reports) => {
      const { done, value } = steps.next(reports);
      if (done) this.#finish(value);
      else this.#askAll(value, proceed);
    };
    proceed();
  }

  /** Starts all over if any survivor misses the step, or is slow to answer. */
  #askAll(step, proceed) {
    const world = this.#world;
    const { random, plan, survivors } = world;
    const reports = [];
    let [unsent, patience] = [survivors.length, 20];
    const send = (name) => {
      unsent--;
      const server = random.pick(world.servers.filter((each) => each.name === name));
      if (!random.chance(0.05)) server?.abandon(step, (report) => reports.push(report));
    };
    const wait = () => {
      if (reports.length === survivors.length) return proceed(reports);
      if (unsent > 0 || patience-- > 0) return this.#later(wait, 2 * plan.pace);
      world.count(`abandon interrupted in ${step.step}`);
      this.#abandon();
    };
    for (const name of survivors)
      this.#later(() => send(name), random.delay(random.pick([1, 5]) * plan.pace));
    wait();
  }

  #finish(verdicts) {
    const world = this.#world;
    for (const { txn, outcome } of verdicts) {
      world.trace?.('operator', `${outcome} ${txn}`);
      world.count(`abandon ruled ${outcome}`);
    }
    if (this.#replaced) return;
    // The old folder gets some time in which to try to link again.
    this.#later(() => {
      this.#destroy();
      if (world.random.chance(0.5)) this.#replace();
    });
  }
}

/**
 * Whether `abandon` aborted a commit that could be read for a moment. Each survivor that heard of it must
 * have crashed before its record was synced, and only the lost branch could have told it again.
 */
export function undidCommit({ survivors, disks, announced }) {
  const records = survivors.flatMap((name) => recordsOn(disks.get(name)));
  return records.some(({ type, txn }) => type === 'discard' && announced.has(txn));
}

/** The clients' history cannot show a split where one side only read, or held only an id. */
export function checkSurvivorsAgree({ survivors, disks }) {
  const records = survivors.flatMap((name) => recordsOn(disks.get(name)));
  const applied = new Set(records.filter(({ type }) => type === 'apply').map(({ txn }) => txn));
  const split = records.find(({ type, txn }) => type === 'discard' && applied.has(txn));
  if (split) throw new Violation('split commit', `one survivor applied ${split.txn}, and one discarded it`);
}
