import test from 'ava';
import { clusterFor } from '../../support/cluster.js';

async function commit(wire, ...lines) {
  wire.send('BEGIN', ...lines, 'COMMIT');
  let reply;
  do reply = await wire.next();
  while (reply !== null && !/^(COMMIT OK|ABORTED)$/.test(reply));
  return reply;
}

/** Runs transactions, stops the server, and gives the lines that it printed. */
async function printedBy(t, options, transactions) {
  const cluster = await clusterFor(t, { mode: 'processes', branches: ['A'], ...options });
  const wire = await cluster.connect('A');
  for (const lines of transactions) await commit(wire, ...lines);
  await cluster.terminate('A');
  return { lines: cluster.server('A').stdout.split('\n').slice(0, -1), logs: cluster.server('A').logs };
}

const openAccounts = (length, prefix = 'n') =>
  Array.from({ length }, (_, index) => `DEPOSIT A.${prefix}${index} 1`);

const STORY = [
  ['DEPOSIT A.b 2', 'DEPOSIT A.a 1', 'PUT A.record 5'],
  ['WITHDRAW A.a 9'],
  ['WITHDRAW A.a 1', 'DEPOSIT A.c 3'],
];

for (const [mode, expected] of Object.entries({
  all: ['A.a = 1', 'A.b = 2', 'A.b = 2', 'A.c = 3'],
  changed: ['A.a = 1', 'A.b = 2', 'A.c = 3'],
  none: [],
})) {
  test.serial(`--print-balances ${mode}`, async (t) => {
    t.deepEqual((await printedBy(t, { flags: ['--print-balances', mode] }, STORY)).lines, expected);
  });
}

test.serial('under the launcher, each branch that took part prints, if only by reading', async (t) => {
  const transactions = [['DEPOSIT A.x 1'], ['DEPOSIT B.y 2'], ['BALANCE A.x', 'DEPOSIT B.y 3']];
  const { lines } = await printedBy(t, { mode: 'threads', branches: ['A', 'B'] }, transactions);
  t.deepEqual(lines.toSorted(), ['A.x = 1', 'A.x = 1', 'B.y = 2', 'B.y = 5']);
});

test.serial('above a thousand accounts only changes are printed, and the log says so once', async (t) => {
  const transactions = [openAccounts(1000), ['DEPOSIT A.n0 1'], ['DEPOSIT A.more 1'], ['DEPOSIT A.more 1']];
  const { lines, logs } = await printedBy(t, {}, transactions);
  t.deepEqual(lines.slice(2000), ['A.more = 1', 'A.more = 2']);
  t.is(logs.filter((message) => message.includes('more than 1000 accounts')).length, 1);
});

for (const mode of ['threads', 'processes']) {
  test.serial(`output that is unread, then closed, does not stall a server (${mode})`, async (t) => {
    const cluster = await clusterFor(t, { mode, branches: ['A'] });
    const server = cluster.server('A');
    const wire = await cluster.connect('A');
    const commitMany = async (count) => {
      for (let done = 0; done < count; done++)
        t.is(await commit(wire, `DEPOSIT A.${'x'.repeat(120)}0 1`), 'COMMIT OK');
    };
    server.child.stdout.pause();
    await commit(wire, ...openAccounts(1000, 'x'.repeat(120)));
    await commitMany(80);
    await server.waitForLog(/standard output is not keeping up/);
    server.child.stdout.destroy();
    server.child.stderr.destroy();
    await commitMany(5);
    t.is((await cluster.terminate('A')).code, 0);
  });
}
