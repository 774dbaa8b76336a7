import { toJson } from '../../protocol/problem.js';
import type { ChangesOptions, ConnectOptions } from '../api.js';
import { connect } from '../index.js';
import type { Change } from '../ledger-types.js';
import { print } from './output.js';

export async function runChanges(cluster: ConnectOptions, options: ChangesOptions): Promise<void> {
  const bank = await connect(cluster);
  try {
    for await (const change of bank.changes(options)) if (!(await print(jsonLine(change)))) return;
  } finally {
    await bank.close();
  }
}

/** As on the wire, money is in strings: a JSON number loses digits above 2^53. */
function jsonLine(change: Change): string {
  const entries = change.entries.map((entry) => ({
    ...entry,
    amount: entry.amount.toString(),
    balance: entry.balance.toString(),
    reserved: entry.reserved?.toString(),
  }));
  return `${toJson({ ...change, entries })}\n`;
}
