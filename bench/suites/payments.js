import { withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { LAYOUTS } from '../layouts.js';
import { figure, times } from '../report/figures.js';
import { atLeast, printTable, VERDICT } from '../report/table.js';

const PAYERS = 500;
const PLAN = { command: 'payment', sessions: PAYERS, connections: 5 };

export async function run({ rounds, seconds, warmUp, flags }) {
  const rows = [];
  for (const layout of Object.keys(LAYOUTS)) {
    const { bare, told, steps } = await withCluster(
      { accounts: PAYERS + 2, layout, flags },
      async (cluster) => {
        const forms = ['bare', 'told', 'steps'];
        for (const form of forms) await cluster.warmUp({ ...PLAN, form }, warmUp);
        const load = (form) => () => cluster.load({ ...PLAN, form, seconds, warmUp: 0.5 });
        return inTurn(rounds, Object.fromEntries(forms.map((form) => [form, load(form)])));
      },
    );
    const row = (name, { rate, ratio }, target) => [
      ...[name, layout, figure(bare.rate), figure(rate)],
      ...atLeast(ratio, target, times),
    ];
    rows.push(row('TRANSFER with a memo and an id', told, 0.7));
    rows.push(row('DO: payment, memo, fee, receipt', steps, 1 / 3));
  }
  printTable([`${PAYERS} payers, one payee`, 'layout', 'bare TRANSFERs/s', 'commits/s', ...VERDICT], rows);
}
