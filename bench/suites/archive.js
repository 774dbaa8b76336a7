import { withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { valueOf, withConnection } from '../load/connection.js';
import { BULK, PAYMENTS } from '../load/load.js';
import { makeFolder, removeFolder } from '../machine/scratch.js';
import { figure, times, withUnit } from '../report/figures.js';
import { atLeast, atMost, printTable, VERDICT } from '../report/table.js';

/** No multiple of the second between watermarks, so that samples fall all over it. */
const SAMPLE_MILLISECONDS = 230;

export async function run(options) {
  const { flags } = options;
  const { accounts } = BULK;
  const folder = makeFolder();
  const rows = await withCluster({ accounts, flags }, (plain) =>
    withCluster({ accounts, flags: [...flags, '--archive', folder] }, (archived) =>
      compare(plain, archived, options),
    ),
  );
  removeFolder(folder);
  printTable(['', 'no archive', 'with --archive', ...VERDICT], rows);
}

async function compare(plain, archived, { rounds, seconds, warmUp }) {
  const rows = [];
  const lags = [];
  for (const [name, plan] of Object.entries({ bulk: BULK, 'payments with ids': PAYMENTS })) {
    for (const cluster of [plain, archived]) await cluster.warmUp(plan, warmUp);
    const load = (cluster) => cluster.load({ ...plan, seconds, warmUp: 0.5 });
    const { off, on } = await inTurn(rounds, {
      off: () => load(plain),
      on: () => watchingLag(archived, lags, () => load(archived)),
    });
    rows.push([`${name}, commits/s`, figure(off.rate), figure(on.rate), ...atLeast(on.ratio, 0.85, times)]);
  }
  const cells = atMost(Math.max(...lags), 5, withUnit('s'));
  return [...rows, ['longest lag', '', cells[0], ...cells]];
}

/** Asks one branch after another, since STATUS is not free on a busy one. */
async function watchingLag({ addresses }, lags, work) {
  const all = Object.values(addresses);
  const samples = [];
  const sampler = setInterval(() => {
    const reply = withConnection(all[samples.length % all.length], (ask) => ask('STATUS'));
    samples.push(reply.then((status) => lags.push(valueOf(status).engine.archive.lag)));
  }, SAMPLE_MILLISECONDS);
  const result = await work().finally(() => clearInterval(sampler));
  await Promise.all(samples);
  return result;
}
