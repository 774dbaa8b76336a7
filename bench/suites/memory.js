import { withCluster } from '../cluster.js';
import { PEAK } from '../load/load.js';
import { figure, times } from '../report/figures.js';
import { atMost, printTable, VERDICT } from '../report/table.js';

/** Memory after some seconds at the peak, and again after ten times as many transactions. */
export async function run({ seconds, flags }) {
  const [early, late] = await withCluster({ accounts: PEAK.accounts, flags }, async (cluster) => {
    const first = await cluster.load({ ...PEAK, seconds });
    let last = first;
    while (last.commits < 10 * first.commits) {
      const next = await cluster.load({ ...PEAK, seconds });
      last = { ...next, commits: last.commits + next.commits };
    }
    return [first, last];
  });
  const cell = ({ megabytes, commits }) => `${figure(megabytes)} MiB after ${figure(commits)} commits`;
  printTable(
    ['early', 'late', ...VERDICT],
    [[cell(early), cell(late), ...atMost(late.megabytes / early.megabytes, 1.5, times)]],
  );
}
