import { setTimeout as delay } from 'node:timers/promises';
import { readAudit } from '../simulation/checker/audit.js';
import { isFailure } from '../simulation/checker/attempt.js';
import { checkHistory } from '../simulation/checker/check-history.js';
import { until } from './until.js';

const OPENING_BALANCE = 10n ** 9n;
const OVERDRAFT = 10n ** 12n;

const pick = (list) => list[Math.floor(Math.random() * list.length)];

/**
 * The bank workload, on an empty cluster from `launchCluster`: tellers move money among a few
 * accounts while auditors sum them all. They carry on through any fault, at whichever server answers.
 *
 *     const bank = await openBank(cluster);
 *     await bank.progress(100);             // then break something, and wait for progress again
 *     const summary = await bank.finish();  // throws unless the whole history holds
 *
 * A client hangs up after `patience` milliseconds with no reply. Call `stop` in the test's teardown.
 */
export async function openBank(cluster, { tellers = 10, auditors = 2, patience = 20_000 } = {}) {
  const bank = new Bank(cluster, patience);
  await bank.open(tellers, auditors);
  return bank;
}

class Bank {
  /** Every attempt that has ended, in the checker's form. */
  attempts = [];
  #cluster;
  #patience;
  #accounts;
  #clock = 0;
  /** No amount is used twice, so that the final histories show which attempts took effect. */
  #lastAmount = 0n;
  #sums = [];
  #clients = [];
  #stopping = false;

  constructor(cluster, patience) {
    this.#cluster = cluster;
    this.#patience = patience;
    this.#accounts = cluster.branches.flatMap((branch) => [`${branch}.x`, `${branch}.y`]);
  }

  async open(tellers, auditors) {
    const deposits = this.#accounts.map((account) => `DEPOSIT ${account} ${OPENING_BALANCE}`);
    await until(async () => {
      const wire = await this.#connect();
      const lines = ['BEGIN', `ONCE ${this.#cluster.branches[0]}.opening`, ...deposits, 'COMMIT'];
      const last = (await this.#attempt('opener', wire, lines)).at(-1);
      wire.close();
      return last === 'COMMIT OK' || last === 'DUPLICATE';
    }, 'the opening deposits');
    const start = (length, role, work) =>
      Array.from({ length }, (_, index) =>
        this.#keepWorking(`${role}${index}`, (...args) => work(...args, index)),
      );
    this.#clients = [
      ...start(tellers, 'teller', (name, wire, retry) => this.#attempt(name, wire, this.#payment(retry))),
      ...start(auditors, 'auditor', (name, wire, retry, index) =>
        this.#sum(name, wire, retry, index % 2 === 1),
      ),
    ];
  }

  /** Resolves once this many more payments have committed; with `touching`, ones that use that branch. */
  progress(count, { touching } = {}) {
    let next = this.attempts.length;
    let commits = 0;
    const counts = ({ client, steps }) =>
      client.startsWith('teller') &&
      steps.at(-1)[1] === 'COMMIT OK' &&
      (touching === undefined || steps.some(([command]) => command.includes(` ${touching}.`)));
    return until(() => {
      for (; next < this.attempts.length; next++) if (counts(this.attempts[next])) commits++;
      return commits >= count;
    }, `${count} more commits`);
  }

  async stop() {
    this.#stopping = true;
    await Promise.all(this.#clients);
  }

  /** Call with every branch up. Gives the checker's counts, with `sums` and the count of each failure. */
  async finish() {
    await until(() => this.#sums.length > 0, 'a committed sum');
    await this.stop();
    await this.#cluster.settled();
    const audit = await until(async () => {
      const wire = await this.#connect();
      return readAudit((line) => this.#ask(wire, line), this.#cluster.branches).finally(() => wire.close());
    }, 'the audit');
    const total = OPENING_BALANCE * BigInt(this.#accounts.length);
    const wrong = this.#sums.find((sum) => sum !== total);
    if (wrong !== undefined) throw new Error(`an auditor committed a sum of ${wrong}, not ${total}`);
    const failures = {};
    for (const { steps } of this.attempts) {
      const failure = steps.at(-1)[1]?.split(' ', 2).join(' ') ?? 'no reply';
      if (failure !== 'COMMIT OK') failures[failure] = (failures[failure] ?? 0) + 1;
    }
    return { ...checkHistory({ attempts: this.attempts, audit }), sums: this.#sums.length, failures };
  }

  async #keepWorking(name, work) {
    while (!this.#stopping) {
      const wire = await this.#connect().catch(() => undefined);
      let last = '';
      // Now and then a client moves, so that a server that has come back gets work again.
      for (let turn = 0; wire !== undefined && turn < 30 && !this.#stopping; turn++) {
        last = (await work(name, wire, /^ABORTED (wounded|conflict)/.test(last))).at(-1);
        if (last === null || /^ERROR|unavailable/.test(last)) break;
      }
      wire?.close();
      await delay(10);
    }
  }

  #payment(retry) {
    const from = pick(this.#accounts);
    const to = pick(this.#accounts.filter((account) => account !== from));
    const amount = ++this.#lastAmount + (this.#lastAmount % 20n === 0n ? OVERDRAFT : 0n);
    const begin = retry ? 'BEGIN RETRY' : 'BEGIN';
    const moves = [`WITHDRAW ${from} ${amount}`, `DEPOSIT ${to} ${amount}`];
    return pick([
      [begin, ...moves, 'COMMIT'],
      [begin, `BALANCE ${from}`, ...moves, 'COMMIT'],
      [`TRANSFER ${from} ${to} ${amount}`],
      [`TRANSFER ${from} ${to} ${amount} ONCE ${pick(this.#cluster.branches)}.id-${amount}`],
    ]);
  }

  async #sum(name, wire, retry, snapshot) {
    const begin = snapshot ? 'BEGIN READONLY' : retry ? 'BEGIN RETRY' : 'BEGIN';
    const reads = this.#accounts.map((account) => `BALANCE ${account}`);
    const replies = await this.#attempt(name, wire, [begin, ...reads, 'COMMIT']);
    if (replies.at(-1) === 'COMMIT OK') {
      this.#sums.push(replies.slice(1, -1).reduce((sum, reply) => sum + BigInt(reply.split(' = ')[1]), 0n));
      // An auditor that never rested would hold every lock most of the time.
      await delay(10);
    }
    return replies;
  }

  /** Sends the lines one by one until one fails, records the attempt, and gives the replies. */
  async #attempt(client, wire, lines) {
    const start = ++this.#clock;
    const steps = [];
    for (const line of lines) {
      const reply = await this.#ask(wire, line);
      steps.push([line, reply]);
      if (reply === null || isFailure(reply)) break;
    }
    this.attempts.push({ client, start, end: ++this.#clock, steps });
    const replies = steps.map(([, reply]) => reply);
    // A session counts a failed transaction as open until its COMMIT or ABORT.
    if (steps.length < lines.length && replies.at(-1) !== null) await this.#ask(wire, 'ABORT');
    return replies;
  }

  async #ask(wire, line) {
    const deadline = setTimeout(() => wire.close(), this.#patience);
    const reply = await wire.ask(`@1 ${line}`);
    clearTimeout(deadline);
    return reply?.slice('@1 '.length) ?? null;
  }

  /** A connection to a server, chosen at random, that is awake and leads its branch. */
  async #connect() {
    const { branch, replica } = pick(this.#cluster.members);
    const wire = await this.#cluster.connect(branch, replica);
    const deadline = setTimeout(() => wire.close(), 2000);
    const reply = await wire.ask('@1 PING');
    clearTimeout(deadline);
    if (reply === '@1 OK') return wire;
    wire.close();
    throw new Error(`PING on ${branch} got ${reply}`);
  }
}
