// Imports a million rows of each kind through the command line, and checks every balance afterwards.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MAIN, withCluster } from './cluster.js';
import { figure, withUnit } from './report/figures.js';
import { atMost, note, printTable, VERDICT } from './report/table.js';

const TARGET_SECONDS = 60;
/** The import fails if its heap outgrows this, which the rows alone would. */
const HEAP_MEGABYTES = 96;
const OPENING_BALANCE = 1000;
const REPORT_PEAK =
  'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';

const nameOf = (index) => `${'ABCDE'[index % 5]}.n${index}`;

export async function run({ rows = 1_000_000 } = {}) {
  const balances = Array(rows).fill(OPENING_BALANCE);
  const opening = balances.map((balance, index) => `${nameOf(index)},${balance}`);
  const transfers = makeTransfers(balances);
  const results = await withCluster({ audit: false }, async (cluster) => {
    const measured = [
      await measure(cluster, 'opening balances', ['account,balance', ...opening]),
      await measure(cluster, 'transfers', ['from,to,amount', ...transfers]),
    ];
    const exported = (await command(cluster, ['export'])).stdout.trim().split('\n').slice(1);
    const isRight = (row) => {
      const [, index, balance] = /\.n(\d+),(\d+)$/.exec(row);
      return balances[index] === Number(balance);
    };
    if (exported.length !== rows || !exported.every(isRight))
      throw new Error('the import left wrong balances');
    return measured;
  });
  printTable(['import of', 'rows', 'peak memory', ...VERDICT], results);
}

/** A transfer for each account, between accounts picked at random. Leaves `balances` as they should end. */
function makeTransfers(balances) {
  let seed = 1;
  const roll = (sides) => (seed = (seed * 48271) % 2147483647) % sides;
  return balances.map(() => {
    const [from, to, amount] = [roll(balances.length), roll(balances.length), 1 + roll(20)];
    balances[from] -= amount;
    balances[to] += amount;
    return `${nameOf(from)},${nameOf(to)},${amount}`;
  });
}

async function measure(cluster, kind, lines) {
  note(`importing ${kind}`);
  const file = join(cluster.folder, 'rows.csv');
  writeFileSync(file, lines.join('\n'));
  const began = performance.now();
  const { stderr } = await command(cluster, ['import', file]);
  const seconds = (performance.now() - began) / 1000;
  const megabytes = Number(/^peak (\d+)/m.exec(stderr)[1]) / 1024;
  return [
    kind,
    figure(lines.length - 1),
    withUnit('MB')(megabytes),
    ...atMost(seconds, TARGET_SECONDS, withUnit('s')),
  ];
}

async function command(cluster, args) {
  const nodeFlags = [`--max-old-space-size=${HEAP_MEGABYTES}`, '--import', REPORT_PEAK];
  const child = spawn(process.execPath, [...nodeFlags, MAIN, ...args, '--config', cluster.config]);
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) child[stream].on('data', (text) => (output[stream] += text));
  const [code] = await once(child, 'close');
  if (code !== 0)
    throw new Error(`${args[0]} failed: ${output.stdout.slice(-500)}${output.stderr.slice(-500)}`);
  return output;
}
