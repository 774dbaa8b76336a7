/** An account's statement as CSV, oldest first, for the command and the gateway alike. */
import { LIMITS } from '../protocol/data/limits.js';
import type { HistoryEntry } from './ledger-types.js';
import { csvLines } from './operator/csv.js';

/** Milliseconds, both included. */
export interface Period {
  from: number | undefined;
  until: number | undefined;
}

/** Gives one page of HISTORY. Entries never change, so the pages need not share a snapshot. */
export type ReadHistory = (page: {
  limit: number;
  before?: number;
  until?: number | undefined;
}) => Promise<HistoryEntry[]>;

/** Scripts may count the columns, so add only at the end. */
const COLUMNS = [
  'time',
  'transaction',
  'counterparty',
  'memo',
  'amount',
  'balance',
  'currency',
  'id',
  'hold',
  'event',
  'reserved',
  'refundOf',
  'by',
] as const;
/** HISTORY gives the newest first, so a page that ended early would lack the entries that are due next. */
const ENTRIES_THAT_ALWAYS_FIT = Math.floor(LIMITS.pageBytes / LIMITS.memoBytes);

export async function* statementCsv(
  read: ReadHistory,
  currency: string | null,
  { from, until }: Period,
): AsyncGenerator<string, void> {
  const countUntil = async (time: number | undefined): Promise<number> =>
    (await read({ until: time, limit: 1 }))[0]?.seq ?? 0;
  const last = await countUntil(until);
  let done = from === undefined ? 0 : await countUntil(from - 1);
  yield `${COLUMNS.join()}\n`;
  while (done < last) {
    const limit = Math.min(last - done, ENTRIES_THAT_ALWAYS_FIT);
    done += limit;
    const entries = (await read({ before: done + 1, limit })).reverse();
    const rows = entries.map((entry) => ({ ...entry, time: entry.time.toISOString(), currency }));
    yield csvLines(rows.map((row) => COLUMNS.map((column) => row[column])));
  }
}
