import { LIMITS } from '../../protocol/data/limits.js';
import { BranchNames, branchOf, formatTarget, parseTarget } from '../../protocol/data/names.js';
import type { AccountDetails, HistoryEntry } from '../../protocol/language/pages.js';
import { formatMillisecond } from '../../protocol/data/times.js';
import type { Cluster } from '../connection/endpoints.js';
import { toHistoryEntry } from '../library/decode.js';
import { ClusterSnapshot } from './cluster-snapshot.js';
import { csvLines } from './csv.js';
import { printAll } from './output.js';

/** Milliseconds, both included. */
interface Period {
  from: number | undefined;
  until: number | undefined;
}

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

export async function runStatement(cluster: Cluster, account: string, period: Period): Promise<void> {
  const snapshot = await ClusterSnapshot.open(cluster, branchOf(account));
  try {
    const name = formatTarget(parseTarget(account, new BranchNames(snapshot.branches)));
    await printAll(statementOf(snapshot, name, period));
  } finally {
    await snapshot.close();
  }
}

async function* statementOf(
  snapshot: ClusterSnapshot,
  account: string,
  period: Period,
): AsyncGenerator<string, void> {
  const details = (await snapshot.read(`ACCOUNT ${account}`)) as AccountDetails | null;
  if (details === null) throw new Error(`account ${account} does not exist`);
  yield `${COLUMNS.join()}\n`;
  const { currency } = details;
  for await (const entries of oldestFirst(snapshot, account, period)) {
    const rows = entries.map((entry) => ({ ...toHistoryEntry(entry), time: entry.time, currency }));
    yield csvLines(rows.map((row) => COLUMNS.map((column) => row[column])));
  }
  await snapshot.commit();
}

async function* oldestFirst(
  snapshot: ClusterSnapshot,
  account: string,
  { from, until }: Period,
): AsyncGenerator<HistoryEntry[], void> {
  const history = async (clauses: string): Promise<HistoryEntry[]> =>
    (await snapshot.read(`HISTORY ${account} ${clauses}`)) as HistoryEntry[];
  const countUntil = async (time: number | undefined): Promise<number> => {
    const [newest] = await history(`${time === undefined ? '' : `UNTIL ${formatMillisecond(time)} `}LIMIT 1`);
    return newest?.seq ?? 0;
  };
  const last = await countUntil(until);
  for (let done = from === undefined ? 0 : await countUntil(from - 1); done < last;) {
    const count = Math.min(last - done, ENTRIES_THAT_ALWAYS_FIT);
    done += count;
    yield (await history(`BEFORE ${done + 1} LIMIT ${count}`)).reverse();
  }
}
