import { withCluster } from '../cluster.js';
import { LAYOUTS } from '../layouts.js';
import { valueOf, withConnection } from '../load/connection.js';
import { withUnit } from '../report/figures.js';
import { atMost, printTable, VERDICT } from '../report/table.js';

const HOLDS = 100_000;
/** The holds are on these, all on branch A. The other client pays between two more. */
const ACCOUNTS = 1000;
const PER_LINE = 1000;
/** From the first hold to the expiry of all. */
const LEAD_SECONDS = 12;

export async function run({ flags }) {
  const rows = [];
  for (const layout of Object.keys(LAYOUTS)) {
    const { seconds, stall } = await withCluster({ accounts: 5 * (ACCOUNTS + 1), layout, flags }, measure);
    rows.push(['from the first expiry until all are free', layout, ...atMost(seconds, 5, withUnit('s'))]);
    rows.push(["another client's slowest TRANSFER", layout, ...atMost(stall, 200, withUnit('ms'))]);
  }
  printTable(['100,000 holds on one branch', 'layout', ...VERDICT], rows);
}

async function measure({ addresses, ledger }) {
  const due = Date.now() + LEAD_SECONDS * 1000;
  await withConnection(addresses.A, (ask) => placeHolds(ask, ledger, due));
  let [stall, freedAt] = [0, undefined];
  const pay = async (ask) => {
    while (freedAt === undefined) {
      const began = Date.now();
      await ask(`TRANSFER ${ledger.nameOf(5 * ACCOUNTS)} ${ledger.nameOf(1)} 1`);
      if (Date.now() >= due) stall = Math.max(stall, Date.now() - began);
    }
  };
  const watch = async (ask) => {
    do await new Promise((resolve) => setTimeout(resolve, Math.max(100, due - Date.now())));
    while (await isAnyHeld(ask));
    freedAt = Date.now();
  };
  await Promise.all([pay, watch].map((work) => withConnection(addresses.A, work)));
  return { seconds: (freedAt - due) / 1000, stall };
}

/** FOR counts whole seconds, so they fall due within the second after `due`. */
async function placeHolds(ask, ledger, due) {
  for (let first = 0; first < HOLDS; first += PER_LINE) {
    const seconds = Math.ceil((due - Date.now()) / 1000);
    if (seconds < 1) throw new Error(`the holds took over ${LEAD_SECONDS} s to place`);
    const hold = (_, index) =>
      `HOLD ${ledger.nameOf(5 * (index % ACCOUNTS))} h${first + index} 1 FOR ${seconds}`;
    await ask(`DO ${Array.from({ length: PER_LINE }, hold).join('; ')}`);
  }
  if (!(await isAnyHeld(ask))) throw new Error('nothing is held');
}

async function isAnyHeld(ask) {
  const accounts = valueOf(await ask('BEGIN READONLY', `ACCOUNTS A WITH RULES LIMIT ${2 * ACCOUNTS}`));
  await ask('COMMIT');
  return accounts.some(([, , details]) => details !== undefined && details.held !== '0');
}
