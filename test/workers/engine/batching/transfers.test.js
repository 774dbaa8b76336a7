import test from 'ava';
import { BareCluster } from '../bare-cluster.js';
import { many, replies } from '../lines.js';

test('TRANSFERs that arrive together commit together, each judged in order', (t) => {
  const cluster = new BareCluster();
  cluster.commit('DEPOSIT B.x 10');
  const lines = cluster
    .connect('A')
    .send(
      '@1 TRANSFER B.x C.y 7 ONCE C.id',
      '@2 TRANSFER B.x C.y 7 ONCE C.id',
      '@3 TRANSFER B.x C.z 7',
      '@4 TRANSFER C.y B.x 2',
      '@5 TRANSFER C.z B.x 1',
      '@6 TRANSFER B.x B.x 99',
    );
  t.deepEqual(replies(lines), [
    '@1 COMMIT OK',
    '@2 DUPLICATE',
    '@3 ABORTED negative-balance',
    '@4 COMMIT OK',
    '@5 NOT FOUND',
    '@6 COMMIT OK',
  ]);
  t.is(cluster.count('PREPARE'), 2);
  const history = JSON.parse(cluster.commit('HISTORY B.x')[0].slice('B.x = '.length));
  t.deepEqual(
    history.map(({ amount }) => amount),
    ['2', '-7', '10'],
  );
  t.is(new Set(history.map(({ transaction }) => transaction)).size, 3);
});

test('TRANSFERs that wait for one account take its lock once, and hold up no others', (t) => {
  const cluster = new BareCluster();
  cluster.commit('DEPOSIT B.hot 100', 'DEPOSIT B.cold 1');
  const [holder, client] = [cluster.connect('C'), cluster.connect('A')];
  holder.send('BEGIN', 'BALANCE B.hot');
  const lines = client.send(
    many(100, (index) => `TRANSFER B.hot C.y${index} 1`),
    '@free TRANSFER B.cold D.z 1',
  );
  t.deepEqual(replies(lines), ['@free COMMIT OK']);
  t.is(cluster.status('B').waiting, 1);
  holder.send('COMMIT');
  t.deepEqual(
    client.unread,
    many(100, () => 'COMMIT OK'),
  );
  t.deepEqual(cluster.leftovers(), []);
});

test('a branch that goes down fails only the TRANSFERs that need it', (t) => {
  const cluster = new BareCluster();
  cluster.commit('DEPOSIT B.x 10');
  const client = cluster.connect('A');
  cluster.hold('C', 'A', 'YES');
  client.send('@1 TRANSFER B.x C.y 1', '@2 TRANSFER B.x D.z 2');
  cluster.cut('A', 'C');
  t.deepEqual(replies(client.unread), ['@1 ABORTED unavailable', '@2 COMMIT OK']);
  t.deepEqual(cluster.commit('BALANCE B.x'), ['B.x = 8']);
});

test('a batch that waits for a silent branch does not stop the next', (t) => {
  const cluster = new BareCluster();
  cluster.commit('DEPOSIT B.x 10', 'DEPOSIT D.x 10');
  const client = cluster.connect('A');
  cluster.hold('A', 'B', 'LOCK');
  client.send('@1 TRANSFER B.x C.y 1');
  client.send('@2 TRANSFER D.x E.y 1');
  cluster.tick(2);
  t.deepEqual(client.unread, ['@2 COMMIT OK']);
});

test('a refused TRANSFER is not reported to the branch as a commit', (t) => {
  const commits = [];
  const cluster = new BareCluster({ observer: (name) => ({ committed: () => commits.push(name) }) });
  cluster.connect('A').send('TRANSFER B.x C.y 1', 'TRANSFER B.x C.y 1 ONCE D.id');
  t.deepEqual(commits, []);
  cluster.commit('DEPOSIT B.x 1', 'GET C.r');
  t.deepEqual(commits.sort(), ['B', 'C']);
});

test('a TRANSFER that waits for an account does not follow one that waits for an id of that name', (t) => {
  const cluster = new BareCluster();
  cluster.commit('DEPOSIT B.x 10', 'DEPOSIT C.y 10');
  const client = cluster.connect('A');
  client.send('@id BEGIN', '@id ONCE B.x', '@account BEGIN', '@account BALANCE B.x');
  client.send('@1 TRANSFER C.y C.z 1 ONCE B.x', '@2 TRANSFER B.x D.z 1');
  t.deepEqual(client.send('@account COMMIT'), ['@account COMMIT OK', '@2 COMMIT OK']);
});

test('two opposite TRANSFERs that retry in step under no-wait both finish', (t) => {
  const cluster = new BareCluster({ branches: ['A', 'B'], policy: 'no-wait' });
  const [holder, left, right] = ['A', 'A', 'B'].map((branch) => cluster.connect(branch));
  holder.send('BEGIN', 'DEPOSIT A.x 5', 'DEPOSIT B.x 5');
  left.send('TRANSFER A.x B.x 1');
  right.send('TRANSFER B.x A.x 1');
  holder.send('COMMIT');
  // Steady traffic keeps their batches from turning ordered, so only uneven pauses can part them.
  const traffic = cluster.branches.map((branch) => [branch, cluster.connect(branch).input]);
  for (let tick = 0; tick < 30; tick++) {
    for (const [branch, input] of traffic) {
      for (const line of many(20, () => `TRANSFER ${branch}.p ${branch}.q 1`)) input.receive(line);
    }
    cluster.tick();
  }
  t.deepEqual([left.unread, right.unread], [['COMMIT OK'], ['COMMIT OK']]);
});
