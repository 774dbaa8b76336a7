interface Total {
  readonly currency: string;
  /** The sum of the balances below zero, without its sign. */
  debits: bigint;
  /** The sum of those above. In sound books the two are equal. */
  credits: bigint;
}

/** Adds up balances by currency. Plain accounts are left out, since a deposit needs no other side. */
export class TrialBalance {
  readonly #totals = new Map<string, Total>();

  get rows(): Total[] {
    return [...this.#totals.values()];
  }

  add(currency: string | null, balance: bigint): void {
    if (currency === null) return;
    const total = this.#totals.get(currency) ?? { currency, debits: 0n, credits: 0n };
    if (balance < 0n) total.debits -= balance;
    else total.credits += balance;
    this.#totals.set(currency, total);
  }
}
