import { LedgerSteps } from './ledger-steps.js';
import { PaymentSteps } from './payment-steps.js';
import { Reads } from './reads.js';

/**
 * Invents jobs, each the lines of one transaction, snapshot, TRANSFER or DO, within the checker's rules:
 * every amount is fresh, and whatever writes also moves money, on a branch that will not be lost.
 */
export class Workload {
  #random;
  #plan;
  #survivors;
  #accounts;
  #records;
  #steps;
  #payments;
  #reads;
  #amounts = 0;
  #ids = [];
  /** Jobs with an id, which anyone may send again at any time. */
  #repeatable = [];

  constructor(random, plan) {
    this.#random = random;
    this.#plan = plan;
    this.#survivors = plan.branches.filter((name) => name !== plan.doomed);
    // Accounts, records and ids share names, as their separate name spaces allow.
    const spread = (length) =>
      Array.from({ length }, (_, index) => `${random.pick(plan.branches)}.k${index}`);
    this.#accounts = spread(plan.accounts);
    this.#records = spread(random.between(1, 3));
    this.#steps = new LedgerSteps(random, plan, this.#accounts, () => this.#amount());
    this.#payments = new PaymentSteps(random, plan, this.#steps);
    this.#reads = new Reads(random, plan, {
      accounts: this.#accounts,
      records: this.#records,
      ids: this.#ids,
    });
  }

  /** Leaves some accounts for the run to create. The amounts end in 5, and all later ones in 0. */
  opening() {
    const opened = this.#accounts.filter((_, index) => index === 0 || this.#random.chance(0.85));
    const funded = opened.flatMap((account) =>
      this.#steps.fund(account, `${this.#random.between(100, 600)}5`),
    );
    return ['BEGIN', ...funded, ...this.#firstPayment(), 'COMMIT'];
  }

  /** So that there is something to refund from the start. Between currencies it could fail. */
  #firstPayment() {
    if (!this.#plan.payments || this.#plan.currencies.some(Boolean)) return [];
    const id = this.#id();
    const move = `MOVE ${this.#steps.pair(this.#accounts[0]).join(' ')} ${this.#steps.partOf(1400)}`;
    const lines = [move, ...this.#payments.sent(id, [move]), `ONCE ${id}`];
    if (this.#plan.doomed) lines.push(this.#privateDeposit(this.#amount()));
    this.committed(lines);
    return lines;
  }

  /** The jobs that read what the audit does not show, once all work has stopped. */
  closing() {
    const { work, payments } = this.#plan;
    const lookups = this.#ids.map((id) => `LOOKUP ${id}`);
    return [
      ...(work.feed ? [[this.#reads.changes()]] : []),
      ...(payments ? [[...lookups, this.#reads.search(this.#payments.tag())]] : []),
    ].map((reads) => ['BEGIN READONLY', ...reads, 'COMMIT']);
  }

  /** Learns from a reply, and gives the command for its next page, if it has one. */
  heard(command, reply) {
    return this.#reads.heard(command, reply);
  }

  committed(lines) {
    this.#payments.committed(lines);
  }

  /** One job, or a burst of them to send at once. */
  next() {
    const kind = this.#random.weighted(this.#plan.work);
    if (kind !== 'burst') return [this.#job(kind)];
    const { holds = 0, rules = 0, refunds = 0 } = this.#plan.work;
    const kinds = { transfer: 2, holds, rules, refunds };
    return Array.from({ length: this.#random.between(2, 6) }, () =>
      this.#job(this.#random.weighted(kinds), 1),
    );
  }

  /** A few deposits that each stay within one branch. */
  local(branch) {
    const accounts = this.#random.shuffled(this.#accounts.filter((account) => account.startsWith(branch)));
    return accounts.slice(0, 3).map((account) => ['BEGIN', `DEPOSIT ${account} ${this.#amount()}`, 'COMMIT']);
  }

  #job(kind, oneLineChance = 0.5) {
    if (this.#repeatable.length > 0 && this.#random.chance(0.15)) return this.#repeat();
    switch (kind) {
      case 'transfer':
        return this.#transfer();
      case 'payment':
        return this.#writing(this.#payment());
      case 'holds':
      case 'rules':
        return this.#ledgerJob(this.#steps[kind](), this.#random.chance(oneLineChance));
      case 'feed':
        return ['BEGIN READONLY', this.#reads.changes(), 'COMMIT'];
      case 'refunds':
        return this.#ledgerJob(this.#payments.refunds(), this.#random.chance(oneLineChance));
      case 'search':
        return this.#search();
      case 'records':
        return this.#writing(this.#recordChanges());
      case 'read-then-write':
        return this.#writing([
          this.#reads.locked(),
          this.#reads.locked(),
          this.#privateDeposit(this.#amount()),
        ]);
      case 'sum':
        return [
          'BEGIN',
          ...this.#reads.several().map((read) => this.#reads.perhapsForUpdate(read, 0.1)),
          'COMMIT',
        ];
      case 'snapshot':
        return this.#snapshot();
      case 'report':
        return ['BEGIN READONLY', ...this.#reads.pages(), 'COMMIT'];
    }
  }

  #snapshot() {
    const reads = this.#reads.several();
    if (this.#random.chance(0.5)) return ['BEGIN READONLY', ...reads, 'COMMIT'];
    const branchOf = (read) => /(\w+)\./.exec(read)[1];
    const on = reads.slice(0, this.#random.between(1, 2)).map(branchOf);
    return [`BEGIN READONLY ON ${on}`, ...reads.filter((read) => on.includes(branchOf(read))), 'COMMIT'];
  }

  #search() {
    const lookups = this.#payments.lookups();
    if (this.#random.chance(0.3)) return ['BEGIN', ...lookups, 'COMMIT'];
    return ['BEGIN READONLY', ...lookups, this.#reads.search(this.#payments.tag()), 'COMMIT'];
  }

  #repeat() {
    const lines = this.#random.pick(this.#repeatable.slice(-4));
    if (!this.#plan.payments || lines.length > 1 || this.#random.chance(0.3)) return lines;
    return [lines[0].replace(/ONCE \S+/, '$& AGAIN')];
  }

  /** Hops about below 2,110, so that some payments bounce and others do not. */
  #amount() {
    const count = this.#amounts++;
    return 10 * (count - (count % 211) + ((count * 89) % 211) + 1);
  }

  #isDoomed = (account) => account.startsWith(`${this.#plan.doomed}.`);

  #id() {
    if (this.#ids.length > 0 && this.#random.chance(0.15)) return this.#random.pick(this.#ids.slice(-3));
    this.#ids.push(`${this.#random.pick(this.#survivors)}.k${this.#ids.length}`);
    return this.#ids.at(-1);
  }

  #transfer() {
    const [from, to] = this.#steps.pair();
    const line = `TRANSFER ${from} ${to} ${this.#amount()}${this.#steps.memo()}`;
    if (this.#random.chance(this.#plan.mistakeChance)) return [`TRANSFER ${from} ${from} ${this.#amount()}`];
    if (!this.#random.chance(this.#plan.idChance) || [from, to].every(this.#isDoomed)) return [line];
    const id = this.#id();
    const tags = this.#payments.sent(id, [line.replace('TRANSFER', 'MOVE')]);
    this.#repeatable.push([[line, `ONCE ${id}`, ...tags].join(' ')]);
    return this.#repeatable.at(-1);
  }

  #ledgerJob(steps, oneLine) {
    const random = this.#random;
    const amount = this.#amount();
    if (random.chance(0.2)) steps.push(`PUT ${random.pick(this.#records)} "v${amount}"`);
    if (this.#plan.doomed || !steps.some((step) => /^(MOVE|HOLD|CAPTURE|REFUND)/.test(step)))
      steps.push(this.#privateDeposit(amount));
    if (!oneLine) return this.#writing(random.chance(0.5) ? steps : [...steps, this.#reads.locked()]);
    if (!random.chance(this.#plan.idChance)) return [`DO ${steps.join('; ')}`];
    const id = this.#id();
    const once = amount % 30 === 0 ? `ONCE ${id} AS r${amount}` : `ONCE ${id}`;
    this.#repeatable.push([`DO ${[...steps, ...this.#payments.sent(id, steps), once].join('; ')}`]);
    return this.#repeatable.at(-1);
  }

  #writing(lines) {
    const random = this.#random;
    const insert = (line) => lines.splice(random.between(0, lines.length), 0, line);
    if (random.chance(this.#plan.mistakeChance)) insert('GET nowhere');
    const ending = random.chance(this.#plan.mistakeChance) ? 'ABORT' : 'COMMIT';
    if (!random.chance(this.#plan.idChance)) return ['BEGIN', ...lines, ending];
    if (this.#plan.doomed) insert(this.#privateDeposit(this.#amount()));
    const id = this.#id();
    for (const line of [...this.#payments.sent(id, lines), `ONCE ${id}`]) insert(line);
    if (this.#plan.payments && random.chance(0.1)) insert(`ONCE ${this.#id()}`);
    this.#repeatable.push(['BEGIN', ...lines, ending]);
    return this.#repeatable.at(-1);
  }

  /** Reads before a write make upgrades; reads of other accounts make participants that only read. */
  #payment() {
    const random = this.#random;
    const [from, to] = this.#steps.pair();
    const amount = this.#amount();
    if (random.chance(this.#plan.mistakeChance)) return [`DEPOSIT ${to} ${2n ** 63n - BigInt(amount) - 1n}`];
    const writes = random.pick([
      [`WITHDRAW ${from} ${amount}`, `DEPOSIT ${to} ${amount}`],
      [`WITHDRAW ${from} ${amount}`, `DEPOSIT ${to} 1`, `DEPOSIT ${to} ${amount - 1}`],
      [`DEPOSIT ${to} ${amount}`],
    ]);
    const reads = Array.from({ length: random.between(0, 2) }, () => this.#reads.locked());
    return random.shuffled([...reads, ...writes]);
  }

  /** To an account of its own, whose lock so hides no race on the other keys. */
  #privateDeposit(amount) {
    return `DEPOSIT ${this.#random.pick(this.#survivors)}.m${amount} ${amount}`;
  }

  #recordChanges() {
    const random = this.#random;
    const amount = this.#amount();
    const lines = Array.from({ length: random.between(1, 4) }, (_, index) => {
      const record = random.pick(this.#records);
      const put = `PUT ${record} v${amount}-${index}`;
      const get = this.#reads.perhapsForUpdate(`GET ${record}`, 0.2);
      return random.pick([put, put, get, get, `DELETE ${record}`]);
    });
    return random.shuffled([...lines, this.#privateDeposit(amount)]);
  }
}
