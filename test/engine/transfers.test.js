import test from 'ava';
import { BareCluster } from './bare-cluster.js';

const replies = (lines) => lines.filter((line) => !line.startsWith('*'));
const count = (cluster, type) => cluster.messages.filter((message) => message.endsWith(` ${type}`)).length;
const many = (length, line) => Array.from({ length }, (_, index) => `@${index} ${line(index)}`);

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
  t.is(count(cluster, 'PREPARE'), 2);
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
  cluster.tick(20);
  t.deepEqual([left.unread, right.unread], [['COMMIT OK'], ['COMMIT OK']]);
});

test('batches that want the same accounts take turns, and each commits whole', (t) => {
  const cluster = new BareCluster();
  const accounts = cluster.branches.map((branch) => `${branch}.x`);
  cluster.commit(accounts.map((account) => `DEPOSIT ${account} 1000`));
  const clients = cluster.branches.map((branch) => cluster.connect(branch));
  const lines = many(100, (index) => `TRANSFER ${accounts[index % 5]} ${accounts[(index + 1) % 5]} 1`);
  cluster.messages = [];
  // Each coordinator gets its own branch's account, so none can judge a single TRANSFER at first.
  for (const client of clients) for (const line of lines) client.input.receive(line);
  clients[0].send();
  t.is(count(cluster, 'PREPARE'), 5 * 4);
  t.is(count(cluster, 'WOUND'), 0);
  for (const client of clients.slice(1))
    t.deepEqual(
      client.unread,
      many(100, () => 'COMMIT OK'),
    );
  t.deepEqual(cluster.leftovers(), []);
});

test('a patient batch stays only a moment for a commit that is stuck, and the next not at all', (t) => {
  const cluster = new BareCluster();
  cluster.commit('DEPOSIT B.x 10', 'DEPOSIT B.free 10');
  cluster.hold('C', 'B', 'COMMIT');
  cluster.connect('C').send('BEGIN', 'DEPOSIT B.x 1', 'DEPOSIT C.y 1', 'COMMIT');
  const client = cluster.connect('A');
  client.send('@1 TRANSFER B.x D.z 1');
  t.is(cluster.status('B').waiting, 0);
  cluster.tick(2);
  t.is(cluster.status('B').waiting, 1);
  client.send('@2 TRANSFER B.x D.z 1');
  t.deepEqual(replies(client.send('@3 TRANSFER B.free E.z 1')), ['@3 COMMIT OK']);
  cluster.release('C', 'B');
  t.deepEqual(replies(client.unread), ['@1 COMMIT OK', '@2 COMMIT OK']);
  t.deepEqual(cluster.leftovers(), []);
});

test('one convoy at a time waits for other TRANSFERs; the rest try again, and can be cancelled', (t) => {
  const cluster = new BareCluster();
  cluster.commit(['B.p', 'B.q', 'B.r'].map((account) => `DEPOSIT ${account} 10`));
  const [holder, other, client] = ['C', 'D', 'A'].map((branch) => cluster.connect(branch));
  holder.send('BEGIN', 'DEPOSIT C.p 1', 'DEPOSIT C.q 1', 'DEPOSIT C.r 1');
  other.send(many(3, (index) => `TRANSFER B.${'pqr'[index]} C.${'pqr'[index]} 1`));
  const notices = client.send(many(3, (index) => `TRANSFER B.${'pqr'[index]} E.z${index} 1`));
  t.is(notices.length, 3);
  t.is(cluster.status('B').waiting, 1);
  t.deepEqual(client.send('@2 ABORT'), ['@2 ABORTED user', '@2 ABORTED user']);
  holder.send('COMMIT');
  cluster.tick();
  t.deepEqual(replies(client.unread), ['@0 COMMIT OK', '@1 COMMIT OK']);
  t.deepEqual(cluster.leftovers(), []);
});

test('the few that miss in a large batch go with the next arrival, or at the next tick', (t) => {
  for (const prompt of [
    (client) => client.send('@next TRANSFER B.x C.y 1'),
    (_, cluster) => cluster.tick(),
  ]) {
    const cluster = new BareCluster();
    cluster.commit('DEPOSIT B.x 100', 'DEPOSIT B.held 1');
    const [holder, client] = [cluster.connect('C'), cluster.connect('A')];
    holder.send('BEGIN', 'BALANCE B.held');
    client.send(
      many(9, () => 'TRANSFER B.x C.y 1'),
      '@late TRANSFER B.held D.z 1',
    );
    holder.send('COMMIT');
    t.deepEqual(client.unread, []);
    const answered = prompt(client, cluster) ?? client.unread;
    t.true(answered.includes('@late COMMIT OK'));
  }
});
