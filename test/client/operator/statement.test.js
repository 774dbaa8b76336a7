import { join } from 'node:path';
import test from 'ava';
import { parse } from 'csv-parse/sync';
import { addKey } from '../../../dist/workers/command/keys/edit-keys.js';
import { clusterFor, launchCluster } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { BOOKS, QUIET } from './books.js';
import { commitAll, lastTime, operate } from './commands.js';

let cluster;
let wire;

test.before(async () => {
  cluster = await launchCluster({ ...QUIET, branches: ['A', 'B', '-c'] });
  wire = await cluster.connect('A');
});

test.after.always(() => cluster?.stop());

async function statement(...args) {
  const { code, stdout, stderr } = await operate(cluster, 'statement', ...args);
  if (code !== 0) throw new Error(stderr);
  return parse(stdout, { columns: true });
}

test.serial('a statement tells who paid whom and why, oldest first', async (t) => {
  await commitAll(wire, ...BOOKS);
  const { stdout } = await operate(cluster, 'statement', 'b.ann');
  t.deepEqual(stdout.replace(/^\d{4}-\S+?Z,[AB][.\d]+,/gm, '').split('\n'), [
    'time,transaction,counterparty,memo,amount,balance,currency,id,hold,event,reserved,refundOf,by',
    'A.world,"top-up, ""é""',
    'thanks",1000,1000,USD/2,A.evt-1,,,,,',
    ',,0,1000,USD/2,,order-1,placed,300,,',
    ',boots,0,1000,USD/2,,order-2,placed,200,,',
    ',,0,1000,USD/2,,order-3,placed,5,,',
    'A.shop,hat,-120,880,USD/2,B.paid-1,order-1,captured,300,,',
    ',,0,880,USD/2,B.paid-1,order-3,voided,5,,',
    '',
  ]);
});

test.serial('a statement names the key that sent each entry', async (t) => {
  const { folder, write } = scratch(t);
  const file = join(folder, 'keys.json');
  const secret = await addKey(file, 'shop', 'admin');
  const keyed = await clusterFor(t, {
    mode: 'threads',
    branches: ['A'],
    flags: ['--keys-file', file],
    secret,
  });
  await commitAll(await keyed.connect('A'), 'DO DEPOSIT A.till 5');
  const { stdout } = await operate(keyed, 'statement', 'A.till', '--secret-file', write('secret', secret));
  t.like(parse(stdout, { columns: true }), [{ amount: '5', by: 'shop' }]);
});

test.serial('no memo or name is a formula', async (t) => {
  const memos = ['=1+1', '+1', '-1', '@A1', '\t=1', '\r=1', '\n=1', '  =1', '\u200b=1', '＝1'];
  const moves = [...memos, 'a=1'].map((memo) => `MOVE -c.=x A.sheet 1 MEMO ${JSON.stringify(memo)}`);
  const line = `DO DEPOSIT -c.=x 20; ${moves.join('; ')}; HOLD A.sheet @h 1; ONCE -c.id`.replaceAll(
    '=x',
    'x',
  );
  await commitAll(await cluster.connect('-c'), line);
  const rows = await statement('A.sheet');
  t.deepEqual(
    rows.map(({ memo }) => memo),
    [...memos.map((memo) => `'${memo}`), 'a=1', ''],
  );
  t.like(rows[0], { counterparty: "'-c.x", id: "'-c.id" });
  t.regex(rows[0].transaction, /^'-c\./);
  t.is(rows.at(-1).hold, "'@h");
});

test.serial('--from and --until include the times that they name', async (t) => {
  const times = [];
  for (const amount of [1, 2, 3, 4]) {
    await commitAll(wire, `DO DEPOSIT A.timed ${amount}`);
    times.push(await lastTime(wire, 'A.timed'));
  }
  const balances = async (...flags) => (await statement('A.timed', ...flags)).map(({ balance }) => balance);
  t.deepEqual(
    await Promise.all([
      balances('--from', times[1], '--until', times[2]),
      balances('--from', times[0].slice(0, 10), '--until', times[3].slice(0, 10)),
      balances('--until', '2001-01'),
    ]),
    [['3', '6'], ['1', '3', '6', '10'], []],
  );
});

test.serial('a history of many pages, with the largest memos, comes whole and in order', async (t) => {
  const move = `MOVE A.rich B.long 1 MEMO "${'é'.repeat(2048)}"`;
  await commitAll(
    wire,
    'DO DEPOSIT A.rich 1100',
    ...Array(11).fill(`DO ${Array(100).fill(move).join('; ')}`),
  );
  t.deepEqual(
    (await statement('B.long')).map(({ balance }) => Number(balance)),
    Array.from({ length: 1100 }, (_, n) => n + 1),
  );
});

test.serial('a slip is named, and nothing is printed', async (t) => {
  const slips = [
    [['A.nobody'], 1, /account A.nobody does not exist/],
    [['ann'], 1, /"ann" has no branch/],
    [['Z.ann'], 1, /no branch "Z"/],
    [['A.x', '--from', '2026-12', '--until', '2026-11'], 2, /--from is later than --until/],
  ];
  await Promise.all(
    slips.map(async ([args, code, message]) => {
      const result = await operate(cluster, 'statement', ...args);
      t.like(result, { code, stdout: '' });
      t.regex(result.stderr, message);
    }),
  );
});
