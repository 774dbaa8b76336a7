import test from 'ava';
import fc from 'fast-check';
import { USAGE } from '../../../../dist/protocol/language/commands.js';
import { BareCluster } from '../bare-cluster.js';
import { ledgerClient } from '../ledger/ledger-client.js';

const KEYS = Object.fromEntries(
  ['read', 'pay', 'admin'].flatMap((can) => [
    [can, { name: can, can, accounts: null }],
    [`own-${can}`, { name: `own-${can}`, can, accounts: ['my-', 'our-'] }],
  ]),
);

function books() {
  const cluster = new BareCluster({ branches: ['A', 'B', 'C'] });
  const root = ledgerClient(cluster);
  root.ask('DO DEPOSIT A.my-a 100; DEPOSIT B.our-b 100; DEPOSIT B.their 7654321; OPEN A.my-empty');
  root.ask('DO HOLD A.my-a h 5; HOLD B.their h 5; PUT A.my-note "x"; PUT A.their "y"');
  root.ask('TRANSFER B.their A.my-a 10 ONCE C.to-me TAG order "1"');
  root.ask('TRANSFER A.my-a B.their 10 ONCE C.from-me TAG order "1"');
  root.ask('TRANSFER B.their C.other 10 ONCE C.private TAG order "1"');
  return { cluster, root, as: (key, branch = 'C') => ledgerClient(cluster, branch, KEYS[key]) };
}

const distinct = (list) => [...new Set(list)].sort();

const EVERY = Object.keys(KEYS);
const UNLIMITED = ['read', 'pay', 'admin'];
const PAYERS = ['pay', 'admin', 'own-pay', 'own-admin'];
const ALL_PAYERS = ['pay', 'admin'];
const ADMINS = ['admin', 'own-admin'];

/** Each command, where it is sent, and the keys that may send it. */
const TABLE = [
  ['alone', 'PING', EVERY],
  ['alone', 'STATUS', EVERY],
  ['alone', 'BEGIN RETRY', EVERY],
  ['open', 'COMMIT', EVERY],
  ['open', 'ABORT', EVERY],
  ...['BALANCE', 'ACCOUNT', 'GET', 'HISTORY', 'RULES'].flatMap((verb) => [
    ['read', `${verb} A.my-a`, EVERY],
    ['read', `${verb} B.their`, UNLIMITED],
  ]),
  ...['BALANCE', 'ACCOUNT', 'GET'].flatMap((verb) => [
    ['open', `${verb} A.my-a FOR UPDATE`, PAYERS],
    ['open', `${verb} B.their FOR UPDATE`, ALL_PAYERS],
  ]),
  ['read', 'LOOKUP C.my-id', EVERY],
  ['open', 'LOOKUP C.private', UNLIMITED],
  ['snapshot', 'LOOKUP C.private', EVERY],
  ['snapshot', 'BALANCE B.their AT 2030-01-01T00:00:00Z', UNLIMITED],
  ['snapshot', 'HOLDS A.my-a', EVERY],
  ['snapshot', 'HOLDS B.their', UNLIMITED],
  ['snapshot', 'ACCOUNTS B', EVERY],
  ['snapshot', 'RECORDS A', EVERY],
  ['snapshot', 'FIND order "1"', EVERY],
  ['snapshot', 'CHANGES WITH RULES', EVERY],
  ['snapshot', 'DUMP A', UNLIMITED],
  ...[
    'MOVE # C.other 1',
    'HOLD # new 1',
    'CAPTURE # h C.other 1',
    'VOID # h',
    'PUT # "v"',
    'DELETE #',
    'OPEN #-new CURRENCY USD/2 OVERDRAFT 0',
    'OPEN #',
    'ONCE #',
  ].flatMap((step) => [
    ['step', step.replace('#', 'A.my-a'), PAYERS],
    ['step', step.replace('#', 'B.their'), ALL_PAYERS],
  ]),
  ...[
    'DEPOSIT # 1',
    'WITHDRAW # 1',
    'FREEZE #',
    'UNFREEZE #',
    'CLOSE #',
    'OPEN # OVERDRAFT 1',
    'OPEN #-new OVERDRAFT UNLIMITED',
    'OPEN # CURRENCY USD/2',
  ].flatMap((step) => [
    ['step', step.replace('#', 'A.my-empty'), ADMINS],
    ['step', step.replace('#', 'B.their'), ['admin']],
  ]),
  ['step', 'REFUND C.to-me A.my-a B.their 1', PAYERS],
  ['step', 'REFUND C.from-me B.their A.my-a 1', ALL_PAYERS],
  ['step', 'ONCE A.@own-pay:1', ['own-pay', 'admin']],
  ['step', 'ONCE A.@pay:1', ['pay', 'admin']],
  ['step', 'ONCE A.@:1', ['admin']],
  ['open', 'TAG order "2"', PAYERS],
  ['alone', 'DO ONCE A.my-id; TAG order "2"', PAYERS],
  ['alone', 'DO MOVE A.my-a B.their 1; MOVE B.their A.my-a 1', ALL_PAYERS],
  ['alone', 'TRANSFER A.my-a B.their 1 ONCE A.our-id', PAYERS],
  ['alone', 'TRANSFER A.my-a B.their 1 ONCE A.their-id', ALL_PAYERS],
  ['alone', 'TRANSFER B.their A.my-a 1', ALL_PAYERS],
  ['step', 'MOVE A.my-a B.my-new 1', PAYERS],
  ['step', 'MOVE A.my-a B.new 1', ALL_PAYERS],
  ['step', 'CAPTURE A.my-a h B.new 1', ALL_PAYERS],
  ['alone', 'TRANSFERS A.my-a B.their 1; B.our-b A.my-a 1', PAYERS],
  ['alone', 'TRANSFERS A.my-a B.their 1; B.their A.my-a 1', ALL_PAYERS],
];

const WAYS = {
  alone: (line) => [[line]],
  open: (line) => [['BEGIN', line]],
  snapshot: (line) => [['BEGIN READONLY', line]],
  read: (line) => [...WAYS.open(line), ...WAYS.snapshot(line)],
  step: (line) => [...WAYS.open(line), [`DO ${line}`]],
};

test('each kind of key may send just what the table says', (t) => {
  t.deepEqual(distinct(TABLE.map(([, line]) => line.split(' ')[0])), distinct(Object.keys(USAGE)));
  for (const [way, line, expected] of TABLE) {
    for (const lines of WAYS[way](line)) {
      const allowed = EVERY.filter((key) => !books().as(key).ask(lines).includes('ERROR unauthorized'));
      t.deepEqual(distinct(allowed), distinct(expected), lines.join(' / '));
    }
  }
});

test('a denied step ends its transaction, and takes no lock', (t) => {
  const { cluster, root, as } = books();
  const replies = as('own-pay').send('BEGIN', 'MOVE A.my-a B.our-b 1', 'BALANCE B.their', 'COMMIT');
  const denial = 'ERROR unauthorized the key own-pay may not use "B.their": its names begin with my- or our-';
  t.deepEqual(replies, ['OK', 'OK', denial, denial]);
  t.deepEqual([root.read('BALANCE A.my-a'), cluster.leftovers()], [100, []]);
});

test('lookups, entries, rule changes and the feed say which key sent them', (t) => {
  const { cluster, root, as } = books();
  as('pay').ask('TRANSFER A.my-a B.our-b 1 ONCE C.one');
  as('own-pay').ask('BEGIN', 'ONCE C.my-two', 'HOLD A.my-a g 1', 'MOVE A.my-a B.our-b 1', 'COMMIT');
  as('admin').ask('DO DEPOSIT A.my-a 1; FREEZE A.my-a');
  as('own-admin').ask('BEGIN', 'UNFREEZE A.my-a', 'WITHDRAW A.my-a 1', 'COMMIT');
  for (const branch of cluster.branches) cluster.crash(branch);
  const { read } = ledgerClient(cluster);
  const senders = (list) => list.map(({ by }) => by);
  t.deepEqual(senders(['C.one', 'C.my-two', 'C.private'].map((id) => read(`LOOKUP ${id}`))), [
    'pay',
    'own-pay',
    undefined,
  ]);
  t.deepEqual(senders(read('HISTORY A.my-a LIMIT 6')), [
    'own-admin',
    'admin',
    'own-pay',
    'own-pay',
    'pay',
    undefined,
  ]);
  t.deepEqual(senders(read('RULES A.my-a')), ['own-admin', 'admin']);
  const { entries, rules } = read('CHANGES WITH RULES').changes.at(-1);
  t.deepEqual(senders([...entries, ...rules]), ['own-admin', 'own-admin']);
  t.is(root.later().length, 0);
});

test('a limited key is shown only what touches its own', (t) => {
  const { root, as } = books();
  root.ask('DO MOVE B.their A.my-a 2; MOVE B.their C.other 3; ONCE C.mixed');
  root.ask('DO OPEN B.my-b; OPEN B.my; OPEN B.n; OPEN B.our-; OPEN B.z');
  root.send('BEGIN', 'BALANCE B.their', 'BALANCE B.our-b');
  const { read, ask } = as('own-pay', 'B');
  const names = (line) => read(line).map(([name]) => name);
  t.deepEqual(names('ACCOUNTS B'), ['my-b', 'our-', 'our-b']);
  t.deepEqual(names('ACCOUNTS B AFTER my-b LIMIT 1'), ['our-']);
  t.deepEqual(
    [names('ACCOUNTS B PREFIX o'), names('ACCOUNTS B PREFIX our-b'), names('ACCOUNTS B PREFIX t')],
    [['our-', 'our-b'], ['our-b'], []],
  );
  t.deepEqual(names('RECORDS A'), ['my-note']);
  t.is(read('LOOKUP C.private'), null);
  t.deepEqual(
    read('LOOKUP C.mixed').moves.map(({ amount }) => amount),
    ['2'],
  );
  t.deepEqual(
    read('FIND order "1"').payments.map(({ id }) => id),
    ['C.from-me', 'C.to-me'],
  );
  const { changes } = read('CHANGES WITH RULES');
  const accounts = changes
    .flatMap(({ entries, rules }) => [...entries, ...rules])
    .map(({ account }) => account);
  t.deepEqual(distinct(accounts), distinct(['A.my-a', 'A.my-empty', 'B.my-b', 'B.our-', 'B.our-b']));
  const status = JSON.parse(ask('STATUS').slice('STATUS = '.length));
  t.deepEqual([status.key, status.engine.locks.map(({ name }) => name)], [KEYS['own-pay'], ['B.our-b']]);
});

test("a limited key's errors tell it nothing of others", (t) => {
  const { root, as } = books();
  const { ask } = as('own-pay');
  t.is(ask('DO REFUND C.private A.my-a B.their 1'), ask('DO REFUND C.unused A.my-a B.their 1'));
  t.is(ask('DO REFUND C.to-me A.my-a B.their 11'), 'ABORTED refund-exceeded');
  root.ask('DO OPEN A.my-source OVERDRAFT UNLIMITED');
  const fits = 2n ** 63n - 1n - BigInt(root.read('BALANCE B.their'));
  for (const amount of [fits, fits + 1n]) {
    t.is(ask(`TRANSFER A.my-source B.their ${amount}`), 'ABORTED overflow');
    t.is(
      ask(
        'BEGIN',
        `MOVE A.my-source B.their ${amount / 2n}`,
        `MOVE A.my-source B.their ${amount - amount / 2n}`,
      ),
      'ABORTED overflow',
    );
    ask('ABORT');
  }
  t.is(ask(`TRANSFER A.my-source B.their ${2n ** 62n - 1n}`), 'COMMIT OK');
});

test('a filtered page does bounded work, and its cursor names nothing of others', (t) => {
  const { root, as } = books();
  let count = 0;
  const pay = (from) =>
    `${from} C.other 1 ONCE B.${from === 'B.their' ? 'secret' : 'mine'}${count++} TAG all "x"`;
  for (let round = 0; round < 6; round++) {
    root.ask(`TRANSFER ${pay('B.our-b')}`);
    root.ask(`TRANSFERS ${Array.from({ length: 900 }, () => pay('B.their')).join('; ')}`);
  }
  const { read } = as('own-read');
  const found = [];
  for (let page = { next: '' }; page.next !== null; found.push(page))
    page = read(`FIND all "x"${page.next && ` AFTER ${page.next}`}`);
  const feed = [];
  for (
    let cursor = 'start', page;
    (page = read(`CHANGES AFTER ${cursor}`)).next !== cursor;
    cursor = page.next
  )
    feed.push(page);
  t.true(found.length > 1 && feed.length > 1);
  t.deepEqual(
    found.flatMap(({ payments }) => payments.map(({ id }) => id)),
    [5, 4, 3, 2, 1, 0].map((round) => `B.mine${901 * round}`),
  );
  const entries = feed.flatMap(({ changes }) => changes.flatMap((change) => change.entries));
  t.deepEqual(
    entries.filter(({ account }) => account === 'B.our-b').map(({ seq }) => seq),
    [1, 2, 3, 4, 5, 6, 7],
  );
  t.notRegex(JSON.stringify([found, feed]), /secret/);
});

test("a read key's retry never takes an exclusive lock", (t) => {
  const { cluster, as } = books();
  const writers = [1, 2].map(() => ledgerClient(cluster));
  for (const writer of writers) writer.ask('BEGIN');
  const reader = as('read');
  for (const writer of writers) {
    reader.send('BEGIN RETRY', 'BALANCE A.my-a');
    t.is(writer.ask('DEPOSIT A.my-a 1', 'COMMIT'), 'COMMIT OK');
    t.is(reader.ask('COMMIT'), 'ABORTED wounded');
  }
  reader.send('BEGIN RETRY', 'BALANCE A.my-a');
  t.deepEqual(
    cluster.status('A').locks[0].holders.map(({ mode }) => mode),
    ['shared'],
  );
});

test("a limited key's transaction holds up others for five seconds at most, however busy it keeps", (t) => {
  const { cluster, root, as } = books();
  const [limited, snapshot, unlimited] = [as('own-pay'), as('own-pay'), as('pay')];
  cluster.tick(200);
  snapshot.ask('BEGIN READONLY');
  unlimited.ask('BEGIN', 'MOVE B.our-b C.other 1');
  limited.ask('BEGIN', 'MOVE A.my-a B.their 999999');
  root.send('TRANSFER B.their A.my-empty 1');
  cluster.tick(100);
  t.deepEqual([limited.ask('BALANCE A.my-a'), root.later()], ['A.my-a = -999899', []]);
  cluster.tick(2);
  t.deepEqual([limited.ask('COMMIT'), root.later()], ['ABORTED time-limit', ['COMMIT OK']]);
  t.deepEqual([snapshot.ask('COMMIT'), unlimited.ask('COMMIT')], ['COMMIT OK', 'COMMIT OK']);
});

test("a limited key cannot keep another's account locked by a payment that waits for its own", (t) => {
  const { cluster, root, as } = books();
  as('own-pay').ask('BEGIN', 'BALANCE A.my-a');
  as('own-pay').send('TRANSFER A.my-a B.their 1');
  cluster.tick(10);
  t.deepEqual(root.send('BEGIN', 'BALANCE B.their'), ['OK']);
  cluster.tick(100);
  t.deepEqual(root.later(), ['B.their = 7654312']);
});

test('what a revoked key has queued does not run', (t) => {
  const { cluster, root, as } = books();
  root.send('BEGIN', 'BALANCE A.my-a');
  const { send, connection } = as('pay');
  send('BEGIN', 'MOVE A.my-a B.their 1', 'COMMIT', 'TRANSFER B.our-b B.their 1');
  connection.revoke();
  root.ask('COMMIT');
  t.deepEqual([root.read('BALANCE A.my-a'), root.read('BALANCE B.our-b')], [100, 100]);
  t.deepEqual([connection.closed, cluster.leftovers()], [true, []]);
});

test('the payments of a revoked key that still wait in a list do not run', (t) => {
  const { cluster, root, as } = books();
  root.send('BEGIN', 'BALANCE A.my-a');
  const { send, connection } = as('pay');
  send('TRANSFERS B.our-b B.their 1; A.my-a B.their 2; B.our-b B.their 4');
  cluster.tick(5);
  t.deepEqual(connection.revoke(), ['@1 TRANSFERS = ["COMMIT OK","ABORTED user","ABORTED user"]']);
  root.ask('COMMIT');
  cluster.tick(5);
  t.deepEqual([root.read('BALANCE A.my-a'), root.read('BALANCE B.our-b')], [100, 99]);
  t.deepEqual([connection.closed, cluster.leftovers()], [true, []]);
});

for (const [cause, rollBack] of Object.entries({
  'a broken link': (cluster) => cluster.cut('C', 'B'),
  'a silent branch': (cluster) => cluster.tick(5),
})) {
  test(`a revoked key's payment is not run again after ${cause} has undone its commit`, (t) => {
    const { cluster, root, as } = books();
    const { send, connection } = as('pay');
    cluster.hold('B', 'C', 'YES');
    send('TRANSFERS A.my-a A.my-empty 1; B.our-b B.their 1');
    t.deepEqual(connection.revoke(), []);
    rollBack(cluster);
    cluster.release('B', 'C');
    cluster.tick(5);
    t.deepEqual([root.read('BALANCE A.my-a'), connection.closed], [100, true]);
  });
}

test('nothing that a pay key sends changes a total, lowers a balance outside its prefixes, or shows one', (t) => {
  const account = fc.constantFrom(
    'A.my-a',
    'B.our-b',
    'B.their',
    'A.my-usd',
    'C.their-usd',
    'C.my-new',
    'C.new',
  );
  const parts = {
    '#': account,
    $: fc.constantFrom(1, 5, 60, 2n ** 62n, 2n ** 63n - 1n),
    '%': fc.constantFrom('C.to-me', 'C.from-me', 'C.private', 'A.my-1', 'A.my-2'),
  };
  const fill = (forms) =>
    fc
      .oneof(
        ...forms.map((form) => fc.tuple(...form.split(' ').map((word) => parts[word] ?? fc.constant(word)))),
      )
      .map((words) => words.join(' '));
  const step = fill([
    ...[
      'MOVE # # $',
      'MOVE A.my-a # $',
      'MOVE A.my-usd # $',
      'DEPOSIT # $',
      'WITHDRAW # $',
      'HOLD # g $',
      'CAPTURE # h # $',
    ],
    ...[
      'VOID # h',
      'REFUND % # # $',
      'OPEN #',
      'OPEN # CURRENCY USD/2',
      'OPEN # OVERDRAFT $',
      'CLOSE #',
      'FREEZE #',
      'ONCE %',
    ],
  ]);
  const read = fill([
    ...[
      'BALANCE #',
      'ACCOUNT #',
      'HISTORY #',
      'HOLDS #',
      'RULES #',
      'LOOKUP %',
      'ACCOUNTS B WITH RULES',
      'ACCOUNTS C',
    ],
    ...['DUMP B', 'FIND order "1"', 'CHANGES WITH RULES', 'STATUS'],
  ]);
  const few = (of) => fc.array(of, { minLength: 1, maxLength: 3 });
  const work = fc.oneof(
    few(step).map((steps) => [`DO ${steps.join('; ')}`]),
    few(fill(['# # $', 'A.my-a # $ ONCE %'])).map((list) => [`TRANSFERS ${list.join('; ')}`]),
    few(fc.oneof(step, read)).map((lines) => ['BEGIN', ...lines, 'COMMIT']),
    few(read).map((lines) => ['BEGIN READONLY', ...lines, 'COMMIT']),
  );
  let changed = 0;
  const property = fc.property(fc.array(work, { minLength: 20, maxLength: 40 }), (works) => {
    const { cluster, root, as } = books();
    root.ask(
      'DO OPEN A.world CURRENCY USD/2 OVERDRAFT UNLIMITED; OPEN A.my-usd CURRENCY USD/2; OPEN C.their-usd CURRENCY USD/2',
    );
    root.ask('DO MOVE A.world A.my-usd 100; MOVE A.world C.their-usd 8765000');
    const survey = () => {
      const [totals, foreign] = [{}, new Map()];
      for (const branch of cluster.branches) {
        for (const [name, balance, rules] of root.read(`ACCOUNTS ${branch} WITH RULES`)) {
          totals[rules?.currency ?? 'plain'] = (totals[rules?.currency ?? 'plain'] ?? 0n) + BigInt(balance);
          if (!/^(my|our)-/.test(name)) foreign.set(`${branch}.${name}`, BigInt(rules?.available ?? balance));
        }
      }
      return { totals, foreign };
    };
    const { send } = as('own-pay');
    let before = survey();
    for (const lines of works) {
      const shown = send(lines).join('\n');
      const after = survey();
      t.deepEqual(after.totals, before.totals);
      t.true([...before.foreign].every(([name, available]) => after.foreign.get(name) >= available));
      t.notRegex(shown, /\b(7654|8765)\d{3}\b/);
      if ([...after.foreign].some(([name, available]) => before.foreign.get(name) !== available)) changed++;
      before = after;
    }
  });
  fc.assert(property, { seed: 23, numRuns: 60 });
  t.true(changed > 20, `only ${changed} payments reached others`);
});
