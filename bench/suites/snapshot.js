import { withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { withConnection } from '../load/connection.js';
import { PEAK, TEN_CLIENTS } from '../load/load.js';
import { figure, times } from '../report/figures.js';
import { atLeast, printTable, VERDICT } from '../report/table.js';

export async function run({ rounds, seconds, warmUp, flags }) {
  const rows = await withCluster({ accounts: PEAK.accounts, flags }, async (cluster) => {
    await cluster.warmUp(PEAK, warmUp);
    const compare = async (name, plan) => {
      const load = () => cluster.load({ ...plan, seconds, warmUp: 0.5 });
      const { without, open } = await inTurn(rounds, {
        without: load,
        open: () => underSnapshot(cluster, load),
      });
      return [name, figure(without.rate), figure(open.rate), ...atLeast(open.ratio, 0.8, times)];
    };
    return [await compare('peak', PEAK), await compare('ten clients', TEN_CLIENTS)];
  });
  printTable(['work', 'no snapshot', 'one open', ...VERDICT], rows);
}

/** The snapshot must still read at the end what it read at the start. */
function underSnapshot({ addresses }, work) {
  return withConnection(addresses.A, async (ask) => {
    const before = await ask('BEGIN READONLY', 'ACCOUNTS B');
    const result = await work();
    if ((await ask('ACCOUNTS B')) !== before) throw new Error('an open snapshot saw a later commit');
    return result;
  });
}
