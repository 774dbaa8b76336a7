/**
 * Invents jobs, each the lines of one transaction, snapshot or TRANSFER, within the checker's rules:
 * every amount is fresh, and whatever writes also moves money, on a branch that will not be lost.
 */
export class Workload {
  #random;
  #plan;
  #survivors;
  #accounts;
  #records;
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
  }

  /** Leaves some accounts for the run to create. The amounts end in 5, and all later ones in 0. */
  opening() {
    const opened = this.#accounts.filter((_, index) => index === 0 || this.#random.chance(0.85));
    return [
      'BEGIN',
      ...opened.map((account) => `DEPOSIT ${account} ${this.#random.between(100, 600)}5`),
      'COMMIT',
    ];
  }

  /** One job, or a burst of them to send at once. */
  next() {
    const kind = this.#random.weighted(this.#plan.work);
    if (kind !== 'burst') return [this.#job(kind)];
    return Array.from({ length: this.#random.between(2, 6) }, () => this.#job('transfer'));
  }

  /** A few deposits that each stay within one branch. */
  local(branch) {
    const accounts = this.#random.shuffled(this.#accounts.filter((account) => account.startsWith(branch)));
    return accounts.slice(0, 3).map((account) => ['BEGIN', `DEPOSIT ${account} ${this.#amount()}`, 'COMMIT']);
  }

  #job(kind) {
    if (this.#repeatable.length > 0 && this.#random.chance(0.15))
      return this.#random.pick(this.#repeatable.slice(-4));
    switch (kind) {
      case 'transfer':
        return this.#transfer();
      case 'payment':
        return this.#writing(this.#payment());
      case 'records':
        return this.#writing(this.#recordChanges());
      case 'read-then-write':
        return this.#writing([this.#lockedRead(), this.#lockedRead(), this.#privateDeposit(this.#amount())]);
      case 'sum':
        return ['BEGIN', ...this.#reads().map((read) => this.#perhapsForUpdate(read, 0.1)), 'COMMIT'];
      case 'snapshot':
        return ['BEGIN READONLY', ...this.#reads(), 'COMMIT'];
      case 'report':
        return ['BEGIN READONLY', ...this.#pages(), 'COMMIT'];
    }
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
    const [from, to] = this.#random.shuffled(this.#accounts);
    const line = `TRANSFER ${from} ${to} ${this.#amount()}`;
    if (this.#random.chance(this.#plan.mistakeChance)) return [`TRANSFER ${from} ${from} ${this.#amount()}`];
    if (!this.#random.chance(this.#plan.idChance) || [from, to].every(this.#isDoomed)) return [line];
    this.#repeatable.push([`${line} ONCE ${this.#id()}`]);
    return this.#repeatable.at(-1);
  }

  #writing(lines) {
    const random = this.#random;
    const insert = (line) => lines.splice(random.between(0, lines.length), 0, line);
    if (random.chance(this.#plan.mistakeChance)) insert('GET nowhere');
    const ending = random.chance(this.#plan.mistakeChance) ? 'ABORT' : 'COMMIT';
    if (!random.chance(this.#plan.idChance)) return ['BEGIN', ...lines, ending];
    if (this.#plan.doomed) insert(this.#privateDeposit(this.#amount()));
    insert(`ONCE ${this.#id()}`);
    this.#repeatable.push(['BEGIN', ...lines, ending]);
    return this.#repeatable.at(-1);
  }

  /** Reads before a write make upgrades; reads of other accounts make participants that only read. */
  #payment() {
    const random = this.#random;
    const [from, to] = random.shuffled(this.#accounts);
    const amount = this.#amount();
    if (random.chance(this.#plan.mistakeChance)) return [`DEPOSIT ${to} ${2n ** 63n - BigInt(amount) - 1n}`];
    const writes = random.pick([
      [`WITHDRAW ${from} ${amount}`, `DEPOSIT ${to} ${amount}`],
      [`WITHDRAW ${from} ${amount}`, `DEPOSIT ${to} 1`, `DEPOSIT ${to} ${amount - 1}`],
      [`DEPOSIT ${to} ${amount}`],
    ]);
    const reads = Array.from({ length: random.between(0, 2) }, () => this.#lockedRead());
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
      const get = this.#perhapsForUpdate(`GET ${record}`, 0.2);
      return random.pick([put, put, get, get, `DELETE ${record}`]);
    });
    return random.shuffled([...lines, this.#privateDeposit(amount)]);
  }

  #read() {
    const random = this.#random;
    if (this.#plan.work.records && random.chance(0.4)) return `GET ${random.pick(this.#records)}`;
    if (random.chance(0.85)) return `BALANCE ${random.pick(this.#accounts)}`;
    const before = random.pick(['', ` BEFORE ${random.between(1, 6)}`]);
    return `HISTORY ${random.pick(this.#accounts)}${before} LIMIT ${random.between(1, 4)}`;
  }

  #lockedRead() {
    return this.#perhapsForUpdate(this.#read(), 0.2);
  }

  #perhapsForUpdate(read, chance) {
    return !read.startsWith('HISTORY') && this.#random.chance(chance) ? `${read} FOR UPDATE` : read;
  }

  #reads() {
    const random = this.#random;
    if (random.chance(0.5)) return Array.from({ length: random.between(1, 4) }, () => this.#read());
    return random.shuffled(this.#accounts).map((account) => `BALANCE ${account}`);
  }

  #pages() {
    const random = this.#random;
    return random.shuffled(this.#plan.branches).flatMap((branch) => {
      const page = (verb, names) => {
        const after = random.pick(['', ` AFTER ${random.pick(names).slice(2)}`]);
        return `${verb} ${branch}${after} LIMIT ${random.pick([1, 2, 100])}`;
      };
      const dump = `DUMP ${branch} LIMIT ${random.pick([2, 5, 100])}`;
      return random.pick([[page('ACCOUNTS', this.#accounts), page('RECORDS', this.#records)], [dump]]);
    });
  }
}
