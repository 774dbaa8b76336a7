import test from 'ava';
import { BareCluster } from '../bare-cluster.js';
import { ledgerClient } from './ledger-client.js';

function rowsOf(client, part, between = () => {}) {
  const rows = [];
  for (let after = ''; after !== null; between()) {
    const page = client.read(`DUMP A PART ${part}${after} LIMIT 2`);
    rows.push(...page.rows);
    after = page.next === null ? null : ` AFTER ${page.next}`;
  }
  return rows;
}

test('the past of a snapshot reads the same in later snapshots, across commits and restarts', (t) => {
  const cluster = new BareCluster({ branches: ['A', 'B'] });
  const client = ledgerClient(cluster);
  client.ask('DO DEPOSIT A.x 100; OPEN A.y');
  for (let n = 1; n <= 40; n++) client.ask(`TRANSFER A.x A.y 1 ONCE A.t${n}`);
  client.ask('TRANSFER A.x A.y 99 ONCE A.again');
  const { past } = client.read('DUMP A PART STATE LIMIT 1');
  const then = rowsOf(client, past);
  t.is(then.length, 81 + 41);
  t.like(then.at(-1), ['id', 'again']);
  t.regex(then.at(-1)[3], /^negative-balance/);

  client.ask('DO DEPOSIT A.x 1000');
  t.is(client.ask('TRANSFER A.x A.y 99 ONCE A.again AGAIN'), 'COMMIT OK');
  cluster.crash('A');
  const later = ledgerClient(cluster);
  let n = 0;
  t.deepEqual(
    rowsOf(later, past, () => later.ask(`TRANSFER A.x A.y 1 ONCE A.later${n++}`)),
    then,
  );
  t.deepEqual(
    rowsOf(later, 'STATE').map(([kind, name]) => `${kind} ${name}`),
    ['balance x', 'balance y', 'rules y,0000000000000001'],
  );
});

test('reading the state keeps its snapshot open past the limit, and a plain DUMP does not', (t) => {
  const cluster = new BareCluster({ branches: ['A'] });
  const [state, plain] = [cluster.connect('A'), cluster.connect('A')];
  for (const connection of [state, plain]) connection.send('BEGIN READONLY');
  const afterAWhile = () => {
    cluster.tick(400 * 20);
    return [state.send('DUMP A PART STATE').at(-1), plain.send('DUMP A').at(-1)];
  };
  afterAWhile();
  const [kept, expired] = afterAWhile();
  t.regex(kept, /^A = /);
  t.regex(expired, /^ABORTED/);
});

test('a part that DUMP never gave is refused', (t) => {
  const connection = new BareCluster({ branches: ['A'] }).connect('A');
  t.regex(connection.send('BEGIN READONLY', 'DUMP A PART all').at(-1), /"all" is neither STATE nor a past/);
});
