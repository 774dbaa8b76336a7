// The payers use the library as it comes, with the old config. One failed payment fails the suite.
import { withCluster } from '../cluster.js';
import { ONE_THREAD } from '../layouts.js';
import { PAYMENTS } from '../load/load.js';
import { figure, repeat, withUnit } from '../report/figures.js';
import { atMost, printTable, VERDICT } from '../report/table.js';

const BRANCHES = ['A', 'B'];
const ACCOUNTS_EACH = 1_000_000;
const LOAD = { ...PAYMENTS, library: true, sessions: 200 };
const LONGEST_SECONDS = 120;

export async function run({ rounds, seconds, warmUp, flags }) {
  const accounts = ACCOUNTS_EACH * BRANCHES.length;
  const rows = await repeat(rounds, (round) =>
    withCluster({ branches: BRANCHES, accounts, layout: ONE_THREAD, flags }, async (cluster) => {
      const before = await cluster.load({ ...LOAD, warmUp, seconds });
      let begin;
      const until = new Promise((resolve) => (begin = resolve)).then(() => cluster.takeOver('B'));
      const during = await cluster.load({ ...LOAD, warmUp: 1, seconds: LONGEST_SECONDS, until }, begin);
      const cells = [await until, before.rate, during.rate, before.slowest / 1000].map(figure);
      return [round, ...cells, ...atMost(during.slowest / 1000, 2, withUnit('s'))];
    }),
  );
  const rates = ['commits/s before', 'during the move'];
  printTable(['round', 'the move, s', ...rates, 'slowest payment before, s', ...VERDICT], rows);
}
