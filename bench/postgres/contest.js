import { withCluster } from '../cluster.js';
import { figure, median, medians, repeat, times } from '../report/figures.js';
import { note, printTable } from '../report/table.js';
import { withTables } from './pgbench.js';
import { findPostgres, Postgres } from './server.js';

/** On either system, this much at the start of each run is not counted. */
const SETTLING_SECONDS = 4;
const TRIAL = { warmUp: 2, seconds: 2 };

/**
 * Measures each work on both systems. A work has a `name`, branchline's `plan`, PostgreSQL's `script`,
 * and the numbers of `clients` that PostgreSQL may choose from. Each result adds `ours`, and if there is
 * a PostgreSQL, `theirs` and the `ratios` of the rounds with their median, `ratio`.
 */
export async function contest(works, options) {
  const programs = findPostgres();
  if (!programs) console.log('PostgreSQL with pgbench is not installed, so branchline is measured alone.\n');
  const postgres = programs && (await Postgres.create(programs));
  const results = [];
  for (const work of works) results.push({ ...work, ...(await measure(work, postgres, options)) });
  return results;
}

/** The cluster stays up between rounds, since Node compiles as it runs. PostgreSQL starts each on new tables. */
async function measure({ name, plan, script, clients }, postgres, { rounds, seconds, warmUp, flags }) {
  const { accounts } = plan;
  const best = postgres && (await withTables(postgres, accounts, (load) => findBest(load, script, clients)));
  const timing = { seconds, warmUp: SETTLING_SECONDS };
  const results = await withCluster({ accounts, flags }, async (cluster) => {
    await cluster.warmUp(plan, warmUp);
    return repeat(rounds, async (round) => {
      const ours = await cluster.load({ ...plan, ...timing });
      note(`${name}, round ${round}: branchline ${figure(ours.rate)} a second`);
      if (!postgres) return { ours };
      const theirs = await withTables(postgres, accounts, (load) => load({ ...best, ...timing }));
      note(`${name}, round ${round}: PostgreSQL ${figure(theirs.rate)} a second`);
      return { ours, theirs };
    });
  });

  const ours = medians(results.map((result) => result.ours));
  if (!postgres) return { ours };
  const ratios = results.map((result) => result.ours.rate / result.theirs.rate);
  const theirs = { ...medians(results.map((result) => result.theirs)), ...best, version: postgres.version };
  return { ours, theirs, ratios, ratio: median(ratios) };
}

/** Finds PostgreSQL's best number of clients, and then whether pgbench does better on two threads. */
async function findBest(load, script, choices) {
  let best = { rate: -1 };
  async function attempt(clients, threads) {
    const { rate } = await load({ script, clients, threads, ...TRIAL });
    note(`PostgreSQL with clients: ${clients}, pgbench threads: ${threads}, ${figure(rate)} a second`);
    if (rate > best.rate) best = { rate, plan: { script, clients, threads } };
  }
  for (const clients of choices) await attempt(clients, 1);
  if (best.plan.clients > 1) await attempt(best.plan.clients, 2);
  return best.plan;
}

export function formatRounds(ratios) {
  return ratios.map(times).join(', ');
}

export function printDetails(results) {
  const cells = ({ rate, p50, p99, aborts, commits, cpu, megabytes }) =>
    [rate, p50, p99, Math.round((1000 * aborts) / commits) / 10, cpu, megabytes].map(figure);
  printTable(
    ['work', 'system', 'commits/s', 'p50 ms', 'p99 ms', 'aborts per 100', 'server CPU µs each', 'MiB'],
    results.flatMap(({ name, ours, theirs }) => [
      [name, 'branchline', ...cells(ours)],
      ...(theirs ? [['', `PostgreSQL ${theirs.version}, clients: ${theirs.clients}`, ...cells(theirs)]] : []),
    ]),
  );
}
