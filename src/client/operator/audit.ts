/**
 * Checks the books at one snapshot. It sets what each account says of itself (ACCOUNTS) against the entries
 * and holds that are stored for it (DUMP), and does every sum anew. payment-audit.ts checks refunds and tags.
 */
import { parseHold } from '../../protocol/data/accounts.js';
import type { DumpRow, ListedRow } from '../../protocol/language/pages.js';
import { counted } from '../../protocol/problem.js';
import type { Cluster } from '../connection/endpoints.js';
import { Pool } from '../connection/pool.js';
import { defaultPolicy } from '../library/backoff.js';
import { ConnectedBank } from '../library/connected-bank.js';
import { toAccount } from '../library/decode.js';
import { TrialBalance } from '../trial-balance.js';
import { ClusterSnapshot } from './cluster-snapshot.js';
import { Progress } from '../../protocol/progress.js';
import { print } from './output.js';
import { PaymentAudit } from './payment-audit.js';

/** Prints each fault as it is found, and tells whether there were none. */
export async function runAudit(cluster: Cluster): Promise<boolean> {
  const progress = new Progress(process.stderr);
  const snapshot = await ClusterSnapshot.open(cluster);
  const bank = new ConnectedBank(cluster.branches, new Pool(cluster), defaultPolicy(cluster.patienceMs));
  const payments = new PaymentAudit(bank);
  const audit = new Audit(snapshot, payments, progress);
  let faults = 0;
  try {
    for await (const fault of audit.faults()) {
      faults++;
      progress.clear();
      if (!(await print(`${fault}\n`))) return false;
    }
  } finally {
    progress.clear();
    await Promise.all([snapshot.close(), payments.close(), bank.close()]);
  }
  await print(
    `Checked ${audit.describe()}: ${faults === 0 ? 'the books are in order' : counted(faults, 'fault')}.\n`,
  );
  return faults === 0;
}

class Audit {
  readonly #snapshot: ClusterSnapshot;
  readonly #payments: PaymentAudit;
  readonly #progress: Progress;
  readonly #totals = new TrialBalance();
  /** Of the present branch's accounts that have either: what each says is held, and its open holds' sum. */
  readonly #held = new Map<string, { stated: bigint; found: bigint }>();
  #accounts = 0;
  #entries = 0;
  #holds = 0;

  constructor(snapshot: ClusterSnapshot, payments: PaymentAudit, progress: Progress) {
    this.#payments = payments;
    this.#snapshot = snapshot;
    this.#progress = progress;
  }

  async *faults(): AsyncGenerator<string, void> {
    for (const branch of this.#snapshot.branches) {
      for await (const fault of this.#faultsOn(branch)) yield `${branch}.${fault}`;
    }
    await this.#snapshot.commit();
    for (const { currency, debits, credits } of this.#totals.rows) {
      if (debits !== credits) yield `${currency}: its balances total ${credits - debits}, not 0`;
    }
    yield* this.#payments.faults();
  }

  describe(): string {
    const entries = counted(this.#entries, 'history entry', 'history entries');
    const currencies = counted(this.#totals.rows.length, 'currency', 'currencies');
    const counts = [counted(this.#accounts, 'account'), entries, counted(this.#holds, 'open hold')];
    return `${[...counts, ...this.#payments.describe()].join(', ')} and ${currencies}`;
  }

  /** Both lists have the accounts in name order, and a dump has the holds after them. */
  async *#faultsOn(branch: string): AsyncGenerator<string, void> {
    const dump = this.#rowsOf(branch);
    let row = (await dump.next()).value;
    for await (const page of this.#snapshot.accounts(branch, 'WITH RULES')) {
      for (const account of page) {
        const [name, balance] = account;
        let [sum, strayed] = [0n, false];
        for (; row?.[0] === 'account' && row[1] === name; row = (await dump.next()).value) {
          const [, , , seq, , amount, running] = row;
          if (seq === 0) continue;
          this.#entries++;
          sum += BigInt(amount);
          if (strayed || sum === BigInt(running)) continue;
          // Every later entry may be off by as much.
          strayed = true;
          yield `${name}: entry ${seq} gives the balance ${running}, but the amounts so far add up to ${sum}`;
        }
        if (!strayed && sum !== BigInt(balance))
          yield `${name}: its balance is ${balance}, but its history adds up to ${sum}`;
        this.#addAccount(account);
      }
    }
    for (; row !== undefined; row = (await dump.next()).value)
      if (row[0] === 'hold') this.#addHold(row[1], row[3]);
    for (const [name, { stated, found }] of this.#held) {
      if (stated !== found) yield `${name}: ${stated} is held, but its open holds add up to ${found}`;
    }
    this.#held.clear();
  }

  async *#rowsOf(branch: string): AsyncGenerator<DumpRow, undefined> {
    for await (const { rows } of this.#snapshot.pages(branch)) {
      await this.#payments.add(branch, rows, this.#snapshot.time);
      yield* rows;
      this.#progress.show(`Checked ${this.describe()}`);
    }
  }

  #addAccount([name, , details]: ListedRow): void {
    this.#accounts++;
    if (details === undefined) return;
    const { balance, held, currency } = toAccount(details);
    if (held !== 0n) this.#held.set(name, { stated: held, found: 0n });
    this.#totals.add(currency, balance);
  }

  #addHold(key: string, text: string): void {
    const { state, amount } = parseHold(text);
    if (state !== 'placed') return;
    this.#holds++;
    const name = key.slice(0, key.indexOf(','));
    const { stated, found } = this.#held.get(name) ?? { stated: 0n, found: 0n };
    this.#held.set(name, { stated, found: found + amount });
  }
}
