import { withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { TEN_ACCOUNTS } from '../load/load.js';
import { figure, times } from '../report/figures.js';
import { atLeast, printTable, VERDICT } from '../report/table.js';

export async function run({ rounds, seconds, warmUp, flags }) {
  const { few, many } = await withCluster({ accounts: TEN_ACCOUNTS.accounts, flags }, async (cluster) => {
    const load = (clients) => () =>
      cluster.load({ ...TEN_ACCOUNTS, sessions: clients, connections: clients, seconds, warmUp: 0.5 });
    await cluster.warmUp(TEN_ACCOUNTS, warmUp);
    return inTurn(rounds, { few: load(10), many: load(256) });
  });
  printTable(
    ['work', '10 clients', '256 clients', 'aborts per commit', ...VERDICT],
    [
      [
        ...['ten accounts', figure(few.rate), figure(many.rate)],
        [few, many].map(({ aborts, commits }) => figure(aborts / commits)).join(' and '),
        ...atLeast(many.ratio, 1, times),
      ],
    ],
  );
}
