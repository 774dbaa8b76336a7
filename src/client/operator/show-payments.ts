/** `branchline find` and `branchline lookup`. */
import { quote } from '../../protocol/problem.js';
import type { Bank, Reader } from '../api.js';
import type { FoundPayment, Move } from '../ledger-types.js';
import { asMoney } from './import/check/currencies.js';
import { harmless, jsonLine, print, printAll } from './output.js';

type Format = 'text' | 'json';

const MOST_REMEMBERED = 10_000;

export async function runLookup(bank: Bank, id: string, format: Format): Promise<void> {
  const outcome = await bank.lookup(id);
  if (outcome === null) throw new Error(`the id ${quote(id)} has not been used`);
  const payment = { id, ...outcome };
  await print(format === 'json' ? jsonLine(payment) : await new PaymentText(bank).of(payment));
}

export async function runFind(bank: Bank, name: string, value: string, format: Format): Promise<void> {
  async function* texts(view: Reader, payments: AsyncIterable<FoundPayment>): AsyncGenerator<string, void> {
    const text = new PaymentText(view);
    let count = 0;
    for await (const payment of payments)
      yield format === 'json' ? jsonLine(payment) : `${count++ > 0 ? '\n' : ''}${await text.of(payment)}`;
    if (format === 'text' && count === 0) yield `No payment has the tag ${name} ${harmless(value)}.\n`;
  }
  // Another attempt would print its payments again.
  await bank.snapshot((view) => printAll(texts(view, view.find(name, value))), { retries: 0 });
}

/** Describes payments for people. */
class PaymentText {
  readonly #accounts: Pick<Reader, 'account'>;
  readonly #currencies = new Map<string, Promise<string | null | undefined>>();

  constructor(accounts: Pick<Reader, 'account'>) {
    this.#accounts = accounts;
  }

  async of({ id, outcome, time, transaction, by, tags, moves, omittedMoves }: FoundPayment): Promise<string> {
    const lines = [
      `${id}: ${outcome === 'committed' ? outcome : `refused (${outcome})`} at ${time.toISOString()}` +
        (transaction === null ? '' : `, in transaction ${transaction}`) +
        (by === undefined ? '' : `, by key ${by}`),
      ...Object.entries(tags).map(([name, value]) => `tag ${name} ${harmless(value)}`),
      ...(await Promise.all((moves ?? []).map((move) => this.#describe(move)))),
    ];
    if (moves === null) lines.push('an earlier release stored this id without its moves');
    if (omittedMoves !== undefined) lines.push(`and ${omittedMoves} more, which the id did not keep`);
    return `${lines.join('\n  ')}\n`;
  }

  async #describe({ from, to, amount, refunded, memo, refundOf }: Move): Promise<string> {
    const currency = await this.#currencyOf(from);
    const money = (units: bigint): string => (currency ? asMoney(units, currency) : `${units}`);
    return [
      `${money(amount)} from ${from} to ${to}`,
      memo !== undefined && `memo ${harmless(memo)}`,
      refundOf !== undefined && `a refund of ${refundOf}`,
      refunded > 0n && `${money(refunded)} refunded`,
    ]
      .filter(Boolean)
      .join(', ');
  }

  #currencyOf(name: string): Promise<string | null | undefined> {
    if (this.#currencies.size > MOST_REMEMBERED) this.#currencies.clear();
    const currency =
      this.#currencies.get(name) ?? this.#accounts.account(name).then((found) => found?.currency);
    this.#currencies.set(name, currency);
    return currency;
  }
}
