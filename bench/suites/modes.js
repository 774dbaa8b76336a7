import { withCluster } from '../cluster.js';
import { BULK, PEAK, TEN_CLIENTS } from '../load/load.js';
import { figure, medians, repeat } from '../report/figures.js';
import { note, printTable } from '../report/table.js';

const WORKS = { peak: PEAK, bulk: BULK, 'ten clients': TEN_CLIENTS };
const MODES = {
  'threads (the default)': {},
  '`--threads 1`': { flags: ['--threads', '1'] },
  'five processes': { processes: true },
  '`--memory`': { memory: true },
};

export async function run({ rounds, seconds, warmUp, flags = [] }) {
  const rows = [];
  for (const [name, mode] of Object.entries(MODES)) {
    note(name);
    const settings = { ...mode, accounts: PEAK.accounts, flags: [...flags, ...(mode.flags ?? [])] };
    const rates = await withCluster(settings, async (cluster) => {
      await cluster.warmUp(PEAK, warmUp);
      return medians(await repeat(rounds, () => measureWorks(cluster, seconds)));
    });
    rows.push([name, ...Object.values(rates).map(figure)]);
  }
  printTable(['commits/s', ...Object.keys(WORKS)], rows);
}

async function measureWorks(cluster, seconds) {
  const rates = {};
  for (const [name, plan] of Object.entries(WORKS)) {
    rates[name] = (await cluster.load({ ...plan, seconds, warmUp: 2 })).rate;
  }
  return rates;
}
