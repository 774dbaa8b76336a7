import { withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { BULK, TEN_ACCOUNTS } from '../load/load.js';
import { figure, times } from '../report/figures.js';
import { atLeast, printTable, VERDICT } from '../report/table.js';

export async function run(options) {
  await manyClients(options);
  await manyTransfers(options);
}

async function manyTransfers({ rounds, seconds, warmUp, flags }) {
  const rows = [];
  for (const accounts of [10, 1000, 10_000]) {
    const { bulk } = await withCluster({ accounts, flags }, async (cluster) => {
      await cluster.warmUp(BULK, warmUp);
      return inTurn(rounds, { bulk: () => cluster.load({ ...BULK, seconds, warmUp: 0.5 }) });
    });
    rows.push([accounts, bulk.rate, bulk.p50, bulk.p99].map(figure));
  }
  printTable(['accounts under 4,000 TRANSFERs', 'commits/s', 'p50 ms', 'p99 ms'], rows);
}

async function manyClients({ rounds, seconds, warmUp, flags }) {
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
