import test from 'ava';
import { BareCluster } from '../bare-cluster.js';
import { many, replies } from '../lines.js';
import { ledgerClient } from './ledger-client.js';

function start() {
  const cluster = new BareCluster({ branches: ['A', 'B', 'C'] });
  cluster.commit('DEPOSIT A.ann 10000');
  return { cluster, client: ledgerClient(cluster) };
}

const FORMS = {
  'a DO': (...steps) => [`DO ${steps.join('; ')}`],
  'an open transaction': (...steps) => ['BEGIN', ...steps, 'COMMIT'],
};
const refundedOf = (client, id) => client.read(`LOOKUP ${id}`).moves.map(({ refunded }) => refunded);

for (const [form, lines] of Object.entries(FORMS)) {
  test(`the id of ${form} keeps its moves and its tags`, (t) => {
    const { client } = start();
    client.ask('DO HOLD A.ann h 9');
    const steps = [
      'ONCE C.p',
      'MOVE A.ann B.shop 97 MEMO "a; b"',
      'TAG order "=1\\n"',
      'CAPTURE A.ann h C.fees 3',
    ];
    t.is(client.ask(lines(...steps, 'TAG __proto__ ""')), 'COMMIT OK');
    const { tags, moves, outcome } = client.read('LOOKUP C.p');
    t.is(outcome, 'committed');
    t.deepEqual(Object.entries(tags), [
      ['order', '=1\n'],
      ['__proto__', ''],
    ]);
    t.deepEqual(moves, [
      { from: 'A.ann', to: 'B.shop', amount: '97', memo: 'a; b', refunded: '0' },
      { from: 'A.ann', to: 'C.fees', amount: '3', refunded: '0' },
    ]);
    t.deepEqual(client.read('FIND order "=1\\n"'), {
      payments: [{ id: 'C.p', ...client.read('LOOKUP C.p') }],
      next: null,
    });
    t.deepEqual(client.read('FIND order "=1"').payments, []);
  });

  test(`refunds in ${form} never exceed their move`, (t) => {
    const { client } = start();
    client.ask(
      'DO MOVE A.ann B.shop 60; MOVE A.ann C.fees 3; MOVE A.ann B.shop 40; DEPOSIT B.shop 500; ONCE C.p',
    );
    client.ask('TRANSFER B.shop A.ann 9999 ONCE C.refused');
    const refund = (...steps) => client.ask(lines(...steps));
    t.is(refund('REFUND C.p B.shop A.ann 70 MEMO "cold"', 'ONCE A.r'), 'COMMIT OK');
    t.deepEqual(refundedOf(client, 'C.p'), ['60', '0', '10']);
    t.is(refund('REFUND C.p B.shop A.ann 20', 'REFUND C.p B.shop A.ann 11'), 'ABORTED refund-exceeded');
    t.is(refund('REFUND C.p A.ann B.shop 1'), 'ABORTED refund-exceeded');
    t.is(refund('REFUND A.r A.ann B.shop 1'), 'ABORTED refund-exceeded');
    t.is(refund('REFUND C.unused B.shop A.ann 1'), 'ABORTED payment-not-found');
    t.is(refund('REFUND C.refused A.ann B.shop 1'), 'ABORTED payment-not-found');
    t.is(refund('WITHDRAW C.fees 3', 'REFUND C.p C.fees A.ann 3'), 'ABORTED negative-balance');
    t.is(refund('REFUND C.p B.shop A.ann 30', 'REFUND C.p C.fees A.ann 3'), 'COMMIT OK');
    t.deepEqual(refundedOf(client, 'C.p'), ['60', '3', '40']);
    t.like(client.read('LOOKUP A.r').moves, [
      { from: 'B.shop', amount: '70', memo: 'cold', refundOf: 'C.p' },
    ]);
    t.like(client.read('HISTORY A.ann').at(2), { amount: '70', id: 'A.r', refundOf: 'C.p' });
    t.like(client.read('LOOKUP C.refused'), { outcome: 'negative-balance', moves: [] });
  });

  test(`a tag that ${form} cannot take is an error, and nothing changes`, (t) => {
    const { client } = start();
    const tags = (length) => Array.from({ length }, (_, index) => `TAG t${index} "${'é'.repeat(256)}"`);
    const pay = (...steps) => client.ask(lines('MOVE A.ann B.shop 1', ...steps));
    t.regex(pay('TAG a "1"'), /^ERROR no-id/);
    t.regex(pay('ONCE A.p', ...tags(21)), /^ERROR limit .*at most 20 tags/);
    t.regex(pay('ONCE A.p', `TAG a "${'é'.repeat(257)}"`), /^ERROR limit .*at most 512 bytes/);
    t.regex(pay('ONCE A.p', 'TAG a "1"', 'TAG a "2"'), /^ERROR syntax .*given twice/);
    t.regex(pay('ONCE A.p', 'TAG a 1'), /^ERROR bad-value/);
    t.is(client.read('BALANCE A.ann'), 10000);
    t.is(pay('ONCE A.p', ...tags(20)), 'COMMIT OK');
  });
}

test('refunds that race from every branch stop at the amount paid', (t) => {
  const { cluster, client } = start();
  client.ask('DO MOVE A.ann B.shop 100; DEPOSIT B.shop 1000; ONCE C.p');
  const rivals = cluster.branches.map((branch) => cluster.connect(branch));
  for (const { input } of rivals)
    for (const line of many(10, () => 'DO REFUND C.p B.shop A.ann 7')) input.receive(line);
  cluster.tick(20);
  const lines = rivals.flatMap((rival) => replies(rival.send()));
  t.is(lines.length, 30);
  t.is(lines.filter((line) => line.endsWith('COMMIT OK')).length, 14);
  t.deepEqual(refundedOf(client, 'C.p'), ['98']);
});

test('a refund may share a batch with its payment', (t) => {
  const { cluster } = start();
  const lines = ['@1 TRANSFER A.ann B.shop 5 ONCE C.p MEMO "m"', '@2 DO REFUND C.p B.shop A.ann 5'];
  t.deepEqual(cluster.connect('A').send(lines), ['@1 COMMIT OK', '@2 COMMIT OK']);
});

test('a refund in doubt holds back readers of its payment, also after a restart', (t) => {
  const { cluster, client } = start();
  client.ask('TRANSFER A.ann B.shop 100 ONCE C.p');
  cluster.hold('A', 'C', 'COMMIT');
  t.is(client.ask('DO REFUND C.p B.shop A.ann 40'), 'COMMIT OK');
  const snapshot = ledgerClient(cluster, 'B');
  t.deepEqual(snapshot.send('BEGIN READONLY', 'LOOKUP C.p'), ['OK']);
  cluster.crash('C', { relink: false });
  const locker = ledgerClient(cluster, 'C');
  t.deepEqual(locker.send('BEGIN', 'LOOKUP C.p'), ['OK']);
  cluster.link('A', 'C');
  t.regex(locker.later()[0], /"refunded":"40"/);
});

test('a receipt is what LOOKUP gives, whichever branch decides', (t) => {
  const { cluster, client } = start();
  client.ask('DO DEPOSIT B.ann 9; DEPOSIT C.busy 1');
  for (const [from, to, id] of ['AAA', 'BBB', 'ABC']) {
    cluster.nodes.get(id).skew += 5_000_000;
    const reply = client.ask(`DO MOVE ${from}.ann ${to}.bob 1 MEMO "m"; TAG a "b"; ONCE ${id}.p RECEIPT`);
    t.is(reply, `COMMIT OK ${JSON.stringify(client.read(`LOOKUP ${id}.p`))}`);
  }
});

test('only a line with RECEIPT is told that its refusal is remembered', (t) => {
  const { client } = start();
  const [short, missing] = ['A.ann B.x 99999 ONCE C.short', 'A.none B.x 1 ONCE C.missing'];
  t.is(client.ask(`TRANSFER ${short} RECEIPT`), 'ABORTED negative-balance');
  t.is(client.ask(`TRANSFER ${short} RECEIPT`), 'REMEMBERED ABORTED negative-balance');
  t.is(client.ask(`TRANSFER ${short}`), 'ABORTED negative-balance');
  t.is(
    client.ask(
      `TRANSFERS ${missing} RECEIPT; ${missing} RECEIPT; ${missing} AGAIN RECEIPT; ${short} RECEIPT`,
    ),
    'TRANSFERS = ["NOT FOUND","REMEMBERED NOT FOUND","NOT FOUND","REMEMBERED ABORTED negative-balance A.ann"]',
  );
});

test('tags count among the arguments of an id, in any order', (t) => {
  const { client } = start();
  const pay = (tags) => client.ask(`TRANSFER A.ann B.shop 1 ONCE A.p ${tags}`);
  t.is(pay('TAG a "1" TAG b "2"'), 'COMMIT OK');
  t.is(pay('TAG b "2" TAG a "1"'), 'DUPLICATE');
  for (const other of ['', 'TAG a "1"', 'TAG a "1" TAG b "3"']) t.regex(pay(other), /^ERROR id-mismatch/);
});

test('AGAIN tries a refusal afresh, and pays once', (t) => {
  const { client } = start();
  const line = (again, amount = 5) => `TRANSFER B.x A.ann ${amount} ONCE A.p ${again} TAG t "v"`;
  const idsIn = (page) => page.rows.filter(([kind]) => kind === 'id').map((row) => row[3].split(',')[0]);
  t.is(client.ask(line('AGAIN')), 'NOT FOUND');
  client.ask('DO DEPOSIT B.x 1');
  t.is(client.ask(line('again')), 'ABORTED negative-balance');
  client.ask('DO DEPOSIT B.x 9');
  t.is(client.ask(line('')), 'ABORTED negative-balance');
  t.regex(client.ask(line('AGAIN', 6)), /^ERROR id-mismatch/);
  t.deepEqual(client.read('FIND t "v"').payments, []);
  t.is(client.ask('DO MOVE B.x A.ann 5; ONCE A.p AGAIN; TAG t "v"'), 'COMMIT OK');
  t.is(client.ask(line('AGAIN')), 'DUPLICATE');
  t.is(client.read('FIND t "v"').payments.length, 1);
  t.deepEqual(idsIn(client.read('DUMP A')), ['committed']);
  t.regex(client.ask('BEGIN', 'ONCE A.q AGAIN', 'COMMIT'), /^ERROR syntax/);
});

test('FIND gives every payment once, newest first, whatever the size of its pages', (t) => {
  const { cluster, client } = start();
  for (let round = 0; round < 4; round++) {
    const pay = (index) => `TRANSFER A.ann B.shop 1 ONCE ${'ABC'[index % 3]}.${round}-${index} TAG shop "s"`;
    cluster.connect('ABC'[round % 3]).send(many(10, pay));
  }
  const whole = client.read('FIND shop "s"').payments.map(({ id }) => id);
  t.is(new Set(whole).size, 40);
  t.is(whole.map((id) => id[2]).join(''), ['3', '2', '1', '0'].map((round) => round.repeat(10)).join(''));
  for (const limit of [1, 3, 10, 40]) {
    const paged = [];
    for (let page = { next: undefined }; page.next !== null;) {
      page = client.read(`FIND shop "s" ${page.next ? `AFTER ${page.next}` : ''} LIMIT ${limit}`);
      t.is(page.payments.length, Math.min(limit, 40 - paged.length));
      paged.push(...page.payments.map(({ id }) => id));
    }
    t.deepEqual(paged, whole);
  }
  t.regex(client.read('FIND shop "s" AFTER nonsense'), /^ERROR bad-cursor/);
  t.regex(client.ask('BEGIN', 'FIND shop "s"', 'COMMIT'), /^ERROR snapshot-only/);
});

test("an open transaction's id keeps its first thousand moves, and counts the rest", (t) => {
  const { client } = start();
  client.ask('BEGIN', 'ONCE C.p', Array(1000).fill('MOVE A.ann B.shop 1'), 'MOVE A.ann C.late 1', 'COMMIT');
  t.like(client.read('LOOKUP C.p'), { moves: { length: 1000 }, omittedMoves: 1 });
  t.is(client.ask('DO REFUND C.p B.shop A.ann 1000'), 'COMMIT OK');
  t.is(client.ask('DO REFUND C.p C.late A.ann 1'), 'ABORTED refund-exceeded');
});

test('a transaction sees its own refunds', (t) => {
  const { client } = start();
  client.ask('TRANSFER A.ann B.shop 100 ONCE C.p');
  t.regex(client.ask('BEGIN', 'REFUND C.p B.shop A.ann 40', 'LOOKUP C.p'), /"refunded":"40"/);
  client.ask('ABORT');
  t.deepEqual(refundedOf(client, 'C.p'), ['0']);
});

test("a DUMP has the move of an open transaction's id, also if that is its only one", (t) => {
  const { client } = start();
  client.ask('BEGIN', 'ONCE C.p', 'MOVE A.ann B.shop 100', 'COMMIT');
  client.ask('BEGIN', 'ONCE C.r', 'REFUND C.p B.shop A.ann 40', 'COMMIT');
  const ids = client.read('DUMP C').rows.filter(([kind]) => kind === 'id');
  t.deepEqual(
    ids.map((row) => row[4]?.moves),
    [
      [{ from: 'A.ann', to: 'B.shop', amount: '100' }],
      [{ from: 'B.shop', to: 'A.ann', amount: '40', refundOf: 'C.p' }],
    ],
  );
});

test("what a batch reads of an id does not grow with the id's tags", (t) => {
  const { cluster, client } = start();
  const tags = Array.from({ length: 20 }, (_, index) => `TAG t${index} "${'v'.repeat(512)}"`).join(' ');
  const pay = (index) => client.ask(`TRANSFER A.ann B.shop 1 ONCE C.p${index} ${tags}`);
  for (let index = 0; index < 50; index++) pay(index);
  cluster.longestLine = 0;
  const refunds = Array.from({ length: 50 }, (_, index) => `REFUND C.p${index} B.shop A.ann 1`);
  t.is(client.ask(`DO ${refunds.join('; ')}`), 'COMMIT OK');
  t.is(pay(1), 'DUPLICATE');
  t.true(cluster.longestLine < tags.length, `${cluster.longestLine}`);
});
