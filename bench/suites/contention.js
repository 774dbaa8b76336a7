import { withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { LAYOUTS } from '../layouts.js';
import { valueOf, withConnection } from '../load/connection.js';
import { READ_THEN_WRITE, TEN_ACCOUNTS } from '../load/load.js';
import { figure, times } from '../report/figures.js';
import { atLeast, note, printTable, VERDICT } from '../report/table.js';

const FOR_UPDATE = { ...READ_THEN_WRITE, forUpdate: true };
/** The sessions start as one queue. Until each has committed once, they abort less than they will later. */
const CROWD = { sessions: 2000, warmUp: 5 };

/** Each plan has ten sessions. `crowd` turns it into many, which should keep `target` of the rate. */
const WORKS = [
  { name: 'ten accounts', plan: TEN_ACCOUNTS, crowd: { sessions: 256, connections: 256 }, target: 1 },
  { name: 'read then write', plan: READ_THEN_WRITE, crowd: CROWD, target: 0.5 },
  { name: 'the same, FOR UPDATE', plan: FOR_UPDATE, crowd: CROWD, target: 0.5 },
];

export async function run(options) {
  const rows = [];
  for (const work of WORKS) {
    for (const layout of Object.keys(LAYOUTS)) rows.push(await manySessions(work, layout, options));
  }
  printTable(['work', 'layout', 'sessions', 'commits/s', 'aborts per commit', ...VERDICT], rows);
}

async function manySessions({ name, plan, crowd, target }, layout, { rounds, seconds, warmUp, flags }) {
  note(`${name}, ${layout}`);
  const deposits = plan.command === READ_THEN_WRITE.command;
  const settings = { accounts: plan.accounts, layout, flags, audit: !deposits };
  const { few, many } = await withCluster(settings, async (cluster) => {
    const load = (plan) => () => (deposits ? loadDeposits(cluster, plan) : cluster.load(plan));
    const timed = { ...plan, seconds, warmUp: 1 };
    await cluster.warmUp(plan, warmUp);
    return inTurn(rounds, { few: load(timed), many: load({ ...timed, ...crowd }) });
  });
  const both = (pick) => [few, many].map((result) => figure(pick(result))).join(' → ');
  const cells = [both(({ rate }) => rate), both(({ aborts, commits }) => aborts / commits)];
  const sessions = `${plan.sessions} → ${figure(crowd.sessions)}`;
  return [name, layout, sessions, ...cells, ...atLeast(many.ratio, target, times)];
}

/** Each commit adds 1. This load and the one before may each end with a session's commit unanswered. */
export async function loadDeposits(cluster, plan) {
  const balance = () => withConnection(cluster.addresses.A, (ask) => ask('BEGIN READONLY', 'BALANCE A.0'));
  const before = valueOf(await balance());
  const result = await cluster.load(plan);
  const [gain, commits] = [valueOf(await balance()) - before, result.commits + result.uncounted];
  if (gain < commits || gain > commits + 2 * plan.sessions) {
    throw new Error(`the balance rose by ${gain} over ${commits} commits`);
  }
  return result;
}
