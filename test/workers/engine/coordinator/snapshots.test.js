import test from 'ava';
import { BareCluster } from '../bare-cluster.js';
import { ledgerClient } from '../ledger/ledger-client.js';

const HOUR = 3_600_000_000;
const json = (line) => JSON.parse(line.slice(line.indexOf(' = ') + 3));

function snapshotOn(cluster, branch) {
  const client = cluster.connect(branch);
  client.send('BEGIN READONLY');
  return client;
}

test('a snapshot sees a commit on a branch whose clock is an hour ahead', (t) => {
  const cluster = new BareCluster();
  cluster.nodes.get('C').skew = HOUR;
  cluster.commit('DEPOSIT C.x 1');
  t.deepEqual(snapshotOn(cluster, 'B').send('BALANCE C.x'), ['C.x = 1']);
});

test('a branch whose clock is behind commits nothing into an open snapshot', (t) => {
  const cluster = new BareCluster();
  cluster.nodes.get('C').skew = HOUR;
  cluster.commit('DEPOSIT C.x 1');
  const snapshot = snapshotOn(cluster, 'B');
  cluster.commit('PUT D.late yes');
  t.deepEqual(snapshot.send('GET D.late'), ['D.late = null']);
});

test('on an idle cluster a snapshot is as of now, and a branch that is behind commits nothing into it', (t) => {
  const cluster = new BareCluster();
  cluster.commit('DEPOSIT C.x 1');
  cluster.nodes.get('B').skew = HOUR;
  const { now } = cluster.status('B');
  const snapshot = snapshotOn(cluster, 'B');
  cluster.commit('DEPOSIT C.x 1');
  const [page, balance] = snapshot.send('DUMP C', 'BALANCE C.x');
  t.true(json(page).time >= now);
  t.is(balance, 'C.x = 1');
});

test('a restart does not bring a clock back below a time that it has served', (t) => {
  const cluster = new BareCluster();
  cluster.nodes.get('C').skew = HOUR;
  cluster.commit('DEPOSIT C.x 1', 'DEPOSIT E.y 1');
  const snapshot = snapshotOn(cluster, 'B');
  snapshot.send('GET D.late');
  cluster.crash('D');
  cluster.connect('D').send('BEGIN', 'PUT D.late yes', 'DEPOSIT D.z 1', 'COMMIT');
  const [[first], [later]] = cluster.commit('HISTORY C.x', 'HISTORY D.z').map(json);
  t.true(later.time >= first.time);
});

for (const last of ['BALANCE B.y', 'DEPOSIT E.z 1']) {
  test(`whoever overwrites what a transaction read commits later than all it saw (${last})`, (t) => {
    const cluster = new BareCluster();
    cluster.commit('DEPOSIT B.y 1');
    cluster.nodes.get('C').skew = HOUR;
    cluster.commit('DEPOSIT C.x 1');
    cluster.commit('BALANCE C.x', 'BALANCE B.y', last);
    cluster.crash('B');
    cluster.connect('B').send('BEGIN', 'DEPOSIT B.y 1', 'COMMIT');
    const [[first], [later]] = cluster.commit('HISTORY C.x', 'HISTORY B.y').map(json);
    t.true(later.time >= first.time);
  });
}

test('a read waits for a prepared writer of its key, and for no other', (t) => {
  const cluster = new BareCluster();
  cluster.hold('A', 'B', 'COMMIT');
  cluster.commit('DEPOSIT B.x 1', 'DEPOSIT C.y 1');
  const snapshot = snapshotOn(cluster, 'D');
  t.deepEqual(snapshot.send('GET B.other', 'BALANCE B.x'), ['B.other = null']);
  cluster.release('A', 'B');
  t.deepEqual(snapshot.unread, ['B.x = 1']);
});

test('with a branch down a snapshot does not begin, and one already open fails only there', (t) => {
  const cluster = new BareCluster();
  const open = snapshotOn(cluster, 'A');
  cluster.cut('A', 'E');
  t.deepEqual(cluster.connect('A').send('BEGIN READONLY'), ['ABORTED']);
  cluster.link('A', 'E');
  t.deepEqual(open.send('GET B.x', 'GET E.x'), ['B.x = null', 'ABORTED']);
  t.deepEqual(cluster.leftovers(), []);
});

test('a forgotten snapshot expires after ten minutes', (t) => {
  const cluster = new BareCluster({ branches: ['A', 'B'] });
  const client = cluster.connect('A');
  client.send('@1 BEGIN READONLY');
  cluster.tick(12_000);
  t.deepEqual(client.unread, []);
  cluster.tick();
  t.deepEqual(client.unread, ['* @1 ABORTED snapshot-expired']);
  t.deepEqual(cluster.leftovers(), []);
});

test('each of several snapshots keeps its own instant through checkpoints', (t) => {
  const cluster = new BareCluster({ branches: ['A'] });
  const snapshots = [1, 2, 3].map((round) => {
    cluster.commit('DEPOSIT A.x 1', `PUT A.r${round} here`, `DELETE A.r${round - 1}`);
    cluster.commit('DEPOSIT A.x 1');
    return snapshotOn(cluster, 'A');
  });
  cluster.commit('DEPOSIT A.x 1', 'DELETE A.r3', 'DEPOSIT A.new 1');
  snapshots[1].send('COMMIT');
  cluster.tick(200);
  for (const round of [1, 3]) {
    const [accounts, records, history] = snapshots[round - 1].send(
      'ACCOUNTS A',
      'RECORDS A LIMIT 1',
      'HISTORY A.x',
    );
    t.deepEqual(json(accounts), [['x', String(2 * round)]]);
    t.deepEqual(json(records), [[`r${round}`, 'here']]);
    t.is(json(history).length, 2 * round);
  }
});

test('pages come in code point order, and go on after a name or before a seq', (t) => {
  const cluster = new BareCluster({ branches: ['A'] });
  const names = ['Z', 'a', 'é', 'ｚ', '𝐀'];
  for (const name of names) cluster.commit(`DEPOSIT A.${name} 1`, 'DEPOSIT A.a 2', 'WITHDRAW A.a 1');
  const [first, second, history] = snapshotOn(cluster, 'A')
    .send('ACCOUNTS a LIMIT 3', 'ACCOUNTS A AFTER é', 'HISTORY A.a BEFORE 4 LIMIT 2')
    .map(json);
  t.deepEqual(
    [...first, ...second].map(([name]) => name),
    names,
  );
  t.like(history, [
    { seq: 3, amount: '1', balance: '4' },
    { seq: 2, amount: '2', balance: '3' },
  ]);
});

test('DUMP gives the same rows whatever the size of its pages', (t) => {
  const cluster = new BareCluster({ branches: ['A'] });
  cluster.commit('DEPOSIT A.empty 1', 'WITHDRAW A.empty 1', 'PUT A.r text');
  for (let id = 0; id < 5; id++) cluster.commit('DEPOSIT A.x 1', 'DEPOSIT A.y 2', `ONCE A.id${id}`);
  const snapshot = snapshotOn(cluster, 'A');
  const dump = (limit, after) => {
    const { rows, next } = json(snapshot.send(`DUMP A LIMIT ${limit} ${after ? `AFTER ${after}` : ''}`)[0]);
    return next === null ? rows : [...rows, ...dump(limit, next)];
  };
  const whole = dump(100);
  t.is(whole.length, 17);
  for (const limit of [1, 2, 3, 5, 17]) t.deepEqual(dump(limit), whole);
  t.regex(snapshot.send('DUMP A AFTER 0:i:unknown')[0], /^ERROR bad-cursor/);
});

test('a snapshot ON some branches needs only those, and reads only those', (t) => {
  const cluster = new BareCluster();
  cluster.commit('DEPOSIT B.x 5', 'DEPOSIT C.y 6');
  cluster.crash('E', { relink: false });
  const { send, ask } = ledgerClient(cluster);
  t.is(ask('BEGIN READONLY'), 'ABORTED unavailable');
  t.deepEqual(send('begin readonly on b, C', 'BALANCE B.x', 'BALANCE C.y'), ['OK', 'B.x = 5', 'C.y = 6']);
  t.is(
    ask('BALANCE A.z'),
    'ERROR unknown-branch this BALANCE needs branch A, and the snapshot is only ON B,C',
  );
  t.regex(ask('BEGIN READONLY ON B', 'CHANGES'), /^ERROR unknown-branch this CHANGES needs every branch/);
  t.is(ask('BEGIN READONLY ON B,E'), 'ABORTED unavailable');
  t.regex(ask('BEGIN READONLY ON B,'), /^ERROR unknown-branch no branch ""/);
  t.deepEqual(cluster.leftovers(), []);
});

/** A's client has heard COMMIT OK, at a time far ahead of B's clock, and B has yet to hear of it. */
function acknowledgedElsewhere() {
  const cluster = new BareCluster();
  cluster.commit('DEPOSIT B.x 1', 'DEPOSIT B.other 1');
  cluster.nodes.get('A').skew = 30_000_000;
  cluster.hold('A', 'B', 'COMMIT');
  cluster.commit('DEPOSIT A.y 1', 'DEPOSIT B.x 1');
  return { cluster, reader: ledgerClient(cluster, 'B') };
}

test('a snapshot ON one branch sees a commit that another has acknowledged', (t) => {
  const { cluster, reader } = acknowledgedElsewhere();
  t.deepEqual(reader.send('BEGIN READONLY ON B', 'BALANCE B.x'), []);
  cluster.release('A', 'B');
  t.deepEqual(reader.later(), ['OK', 'B.x = 2']);
});

test('while that commit is in doubt, the snapshot reads all but its keys', (t) => {
  const { cluster, reader } = acknowledgedElsewhere();
  cluster.cut('A', 'B');
  reader.send('BEGIN READONLY ON B', 'BALANCE B.other');
  cluster.tick();
  t.deepEqual(reader.later(), ['OK', 'B.other = 1']);
  cluster.link('A', 'B');
  t.is(reader.ask('BALANCE B.x'), 'ABORTED unavailable');
  t.is(reader.ask('BEGIN READONLY ON B', 'BALANCE B.x'), 'B.x = 2');
});

test('a branch refuses a snapshot that leaves out a newcomer, until its time is fixed', (t) => {
  const cluster = new BareCluster({ branches: ['A', 'B'] });
  cluster.commit('DEPOSIT B.x 1');
  const [earlier, racing, later] = [1, 2, 3].map(() => ledgerClient(cluster));
  earlier.ask('BEGIN READONLY');
  cluster.hold('A', 'B', 'PIN');
  racing.ask('BEGIN READONLY');
  cluster.nodes.get('B').branches.add('F');
  cluster.release('A', 'B');
  t.is(earlier.ask('BALANCE B.x'), 'B.x = 1');
  t.is(racing.ask('BALANCE B.x'), 'ABORTED unavailable');
  t.is(later.ask('BEGIN READONLY'), 'ABORTED unavailable');
});
