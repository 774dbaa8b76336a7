import { withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { BULK, PEAK, TEN_CLIENTS } from '../load/load.js';
import { figure, times } from '../report/figures.js';
import { atLeast, printTable, VERDICT } from '../report/table.js';

export async function run({ rounds, seconds, warmUp, flags }) {
  const rows = [];
  await withCluster({ accounts: PEAK.accounts, flags }, async (cluster) => {
    await cluster.warmUp(PEAK, warmUp);
    for (const [name, plan] of Object.entries({ peak: PEAK, bulk: BULK, 'ten clients': TEN_CLIENTS })) {
      const load = (library) => () => cluster.load({ ...plan, library, seconds, warmUp: 1 });
      const { raw, library } = await inTurn(rounds, { raw: load(false), library: load(true) });
      rows.push([name, figure(raw.rate), figure(library.rate), ...atLeast(library.ratio, 0.8, times)]);
    }
  });
  printTable(['work', 'raw lines', 'library', ...VERDICT], rows);
}
