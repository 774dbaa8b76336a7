import test from 'ava';
import { BareCluster } from '../bare-cluster.js';

const codes = (lines) => lines.map((line) => line.replace(/(ERROR \S+) .*/, '$1'));

/** Session 1 holds B.x, and session 2 waits for it. */
function waiting(options) {
  const cluster = new BareCluster({ branches: ['A', 'B'], ...options });
  const client = cluster.connect('A');
  client.send('@1 BEGIN', '@1 DEPOSIT B.x 1');
  const lines = client.send('@2 BEGIN', '@2 DEPOSIT B.x 1');
  return { cluster, client, lines };
}

test('a tagged session is told that it waits, and its neighbours carry on', (t) => {
  const { client, lines } = waiting();
  t.deepEqual(lines, ['@2 OK', '* @2 WAITING B.x']);
  t.deepEqual(client.send('@1 COMMIT').sort(), ['@1 COMMIT OK', '@2 OK']);
});

test('tagged commands that an ABORT overtakes each get their reply', (t) => {
  const { client } = waiting();
  t.deepEqual(client.send('@2 BALANCE A.y', '@2 ABORT', '@2 PING'), [
    ...Array(3).fill('@2 ABORTED user'),
    '@2 OK',
  ]);
});

test('a failed transaction repeats its failure up to its COMMIT', (t) => {
  const client = new BareCluster().connect('A');
  const commands = ['BEGIN', 'BALANCE B.x', 'DEPOSIT B.x 1', 'TRANSFER A.x B.y 1', 'COMMIT', 'COMMIT'];
  t.deepEqual(codes(client.send(commands.map((command) => `@t ${command}`))), [
    '@t OK',
    '@t NOT FOUND',
    '@t NOT FOUND',
    '@t ERROR in-transaction',
    '@t NOT FOUND',
    '@t ERROR no-transaction',
  ]);
  t.is(client.send('@t BEGIN', '@t BALANCE B.x', '@t ABORT').at(-1), '@t ABORTED not-found');
});

test('an idle tagged victim gets a notice, and the reason with its next command', (t) => {
  const client = new BareCluster().connect('A');
  client.send('@old BEGIN', '@young BEGIN', '@young DEPOSIT B.x 1');
  t.deepEqual(client.send('@old DEPOSIT B.x 1'), [
    '* @young CAUSE B.x',
    '* @young ABORTED wounded',
    '@old OK',
  ]);
  t.deepEqual(client.send('@young COMMIT'), ['@young ABORTED wounded']);
});

test('an ABORT directly after a waiting TRANSFER cancels it, and both get a reply', (t) => {
  const { cluster, client } = waiting();
  t.deepEqual(client.send('@3 TRANSFER B.x A.y 1', '@4 TRANSFER B.x A.z 1'), [
    '* @3 WAITING B.x',
    '* @4 WAITING B.x',
  ]);
  t.deepEqual(client.send('@3 ABORT'), ['@3 ABORTED user', '@3 ABORTED user']);
  t.deepEqual(client.send('@2 ABORT', '@1 COMMIT').at(-1), '@4 COMMIT OK');
  t.deepEqual(cluster.commit('BALANCE A.z'), ['A.z = 1']);
  t.deepEqual(cluster.leftovers(), []);
});

for (const [first, second, replies] of [
  ['@1 BEGIN', 'COMMIT', ['@1 OK', 'ERROR mixed-lines']],
  ['BEGIN', '@1 COMMIT', ['OK', 'ERROR mixed-lines']],
  ['@1 BEGIN', '@no-such-tag COMMIT', ['@1 OK', 'ERROR syntax']],
]) {
  test(`${second} after ${first} closes the connection`, (t) => {
    const cluster = new BareCluster();
    const client = cluster.connect('A');
    t.deepEqual(codes(client.send('', '# neither kind', first, second, first)), replies);
    t.true(client.closed);
    t.deepEqual(cluster.leftovers(), []);
  });
}

test('the idle timeout aborts a silent transaction, and not one that waits', (t) => {
  const { cluster, client } = waiting({ idleSeconds: 1 });
  cluster.tick(15);
  client.send('@1 BALANCE B.x');
  cluster.tick(20);
  t.deepEqual(client.unread, []);
  cluster.tick();
  t.deepEqual(client.unread, ['* @1 ABORTED idle', '@2 OK']);
});

test('no command starts while the client does not read', (t) => {
  const client = new BareCluster().connect('A');
  client.blocked = true;
  t.deepEqual(client.send('@1 BEGIN', '@2 PING', '@1 COMMIT'), []);
  client.blocked = false;
  t.deepEqual(client.resume(), ['@1 OK', '@1 COMMIT OK', '@2 OK']);
});

test('a full queue fails its own transaction, and every line still gets one reply', (t) => {
  const { client } = waiting();
  const replies = client.send(Array(600).fill(`@2 PUT A.r ${'v'.repeat(60_000)}`), '@2 COMMIT');
  t.deepEqual(codes(replies), Array(602).fill('@2 ERROR limit'));
  t.deepEqual(client.send('@1 COMMIT'), ['@1 COMMIT OK']);
});

test('a wait on a transaction that is committing is announced only if it lasts', (t) => {
  const cluster = new BareCluster();
  cluster.hold('A', 'B', 'COMMIT');
  cluster.commit('DEPOSIT B.x 1', 'DEPOSIT C.y 1');
  const client = cluster.connect('B');
  t.deepEqual(client.send('@1 BEGIN', '@1 BALANCE B.x'), ['@1 OK']);
  cluster.tick(2);
  t.deepEqual(client.unread, ['* @1 WAITING B.x']);
});

test('reads that wait for a lock do not hold back the COMMIT that frees it', (t) => {
  const client = new BareCluster().connect('A');
  client.send('@writer BEGIN', '@writer PUT B.r v');
  const reads = Array.from({ length: 1000 }, (_, tag) => [`@${tag} BEGIN`, `@${tag} GET B.r`]).flat();
  const replies = client.send(reads, '@writer COMMIT');
  t.is(replies.filter((line) => line.endsWith('B.r = "v"')).length, 1000);
});

test('reads that wait for a branch hold back neither a COMMIT nor the idle timer of others', (t) => {
  const cluster = new BareCluster({ branches: ['A', 'B'], linked: false, idleSeconds: 1 });
  const client = cluster.connect('A');
  client.send('@w BEGIN', '@w DEPOSIT A.x 1', '@r BEGIN');
  client.send(Array.from({ length: 512 }, (_, tag) => [`@${tag} BEGIN`, `@${tag} GET B.r`]).flat());
  t.deepEqual(client.send('@r GET A.r', '@w COMMIT'), ['@w COMMIT OK']);
  cluster.tick(40);
  cluster.link('A', 'B');
  t.deepEqual(
    client.unread.filter((line) => line.includes('@r')),
    ['@r A.r = null'],
  );
});

test('one connection may have only so many large reads waiting for locks', (t) => {
  const client = new BareCluster({ branches: ['A'] }).connect('A');
  client.send('@writer BEGIN', '@writer PUT A.r v');
  const lines = client.send(
    Array.from({ length: 4097 }, (_, tag) => [`@${tag} BEGIN`, `@${tag} GET A.r`]).flat(),
  );
  t.deepEqual(codes(lines.filter((line) => line.includes('ERROR'))), ['@4096 ERROR limit']);
  t.is(client.send('@writer COMMIT').length, 4097);
});
