import { BranchNames, branchOf, formatTarget, parseTarget } from '../../protocol/data/names.js';
import type { AccountDetails, HistoryEntry } from '../../protocol/language/pages.js';
import { formatMillisecond } from '../../protocol/data/times.js';
import type { Cluster } from '../connection/endpoints.js';
import { toHistoryEntry } from '../library/decode.js';
import { type Period, type ReadHistory, statementCsv } from '../statement-csv.js';
import { ClusterSnapshot } from './cluster-snapshot.js';
import { printAll } from './output.js';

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
  const read: ReadHistory = async ({ limit, before, until }) => {
    const start = before === undefined ? '' : ` BEFORE ${before}`;
    const end = until === undefined ? '' : ` UNTIL ${formatMillisecond(until)}`;
    const page = await snapshot.read(`HISTORY ${account}${end}${start} LIMIT ${limit}`);
    return (page as HistoryEntry[]).map(toHistoryEntry);
  };
  yield* statementCsv(read, details.currency, period);
  await snapshot.commit();
}
