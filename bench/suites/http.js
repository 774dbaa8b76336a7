// What `--http` costs: metrics and tracing are on, and no page is open.
import { withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { PEAK, TEN_CLIENTS } from '../load/load.js';
import { freePorts } from '../machine/scratch.js';
import { figure, percent } from '../report/figures.js';
import { atMost, printTable, VERDICT } from '../report/table.js';

export async function run({ rounds, seconds, warmUp, flags = [] }) {
  const [port] = await freePorts(1);
  const { accounts } = PEAK;
  const rows = [];
  await withCluster({ accounts, flags: [...flags, '--http', `${port}`] }, (served) =>
    withCluster({ accounts, flags }, async (plain) => {
      for (const [name, plan] of Object.entries({ peak: PEAK, 'ten clients': TEN_CLIENTS })) {
        await Promise.all([plain, served].map((cluster) => cluster.warmUp(plan, warmUp)));
        const load = (cluster) => () => cluster.load({ ...plan, seconds, warmUp: 0.3 });
        const { off, on } = await inTurn(rounds, { off: load(plain), on: load(served) });
        rows.push([name, figure(off.rate), figure(on.rate), ...atMost(1 - on.ratio, 0.05, percent)]);
      }
      await checkCounting(port);
    }),
  );
  printTable(['work', 'without', 'with `--http`', ...VERDICT], rows);
}

async function checkCounting(port) {
  const metrics = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  if (!/^branchline_commits_total\S* [1-9]/m.test(metrics)) throw new Error('/metrics counted no commits');
}
