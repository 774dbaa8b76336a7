import test from 'ava';
import { BareCluster } from '../bare-cluster.js';
import { ledgerClient } from './ledger-client.js';

function withHold() {
  const cluster = new BareCluster({ branches: ['A', 'B'] });
  const client = ledgerClient(cluster);
  client.ask('DO DEPOSIT B.x 100; HOLD B.x h 60 FOR 10');
  const events = () => client.read('HISTORY B.x').map(({ event }) => event);
  const pass = (seconds, branch = 'B') => (cluster.nodes.get(branch).skew += seconds * 1e6);
  return { cluster, client, events, pass };
}

test("a hold expires by itself, by its own branch's clock, also after a restart", (t) => {
  const { cluster, client, events, pass } = withHold();
  pass(3600, 'A');
  pass(9);
  cluster.tick(2);
  t.like(client.read('ACCOUNT B.x'), { held: '60', available: '40' });
  cluster.crash('B');
  pass(1);
  cluster.tick();
  t.like(client.read('ACCOUNT B.x'), { balance: '100', held: '0' });
  t.deepEqual(events(), ['expired', 'placed', undefined]);
  t.deepEqual(client.read('HOLDS B.x'), []);
  t.is(client.ask('DO VOID B.x h'), 'ABORTED hold-expired');
  t.is(client.ask('DO HOLD B.x h 1'), 'ABORTED hold-exists');
  t.deepEqual(cluster.leftovers(), []);
});

test('a capture after the expiry is refused, though the funds are not yet freed', (t) => {
  const { client, pass } = withHold();
  pass(10);
  t.is(client.ask('DO CAPTURE B.x h A.y 1'), 'ABORTED hold-expired');
  t.is(client.ask('BEGIN', 'CAPTURE B.x h A.y 1', 'COMMIT'), 'ABORTED hold-expired');
});

for (const [end, event] of [
  ['COMMIT', 'captured'],
  ['ABORT', 'expired'],
]) {
  test(`an expiry waits for a capture that was judged in time, which ends with ${end}`, (t) => {
    const { cluster, client, events, pass } = withHold();
    t.is(client.ask('BEGIN', 'CAPTURE B.x h A.y 10'), 'OK');
    pass(20);
    cluster.tick(10);
    client.ask(end);
    cluster.tick(3);
    t.deepEqual(events(), [event, 'placed', undefined]);
    t.deepEqual(cluster.leftovers(), []);
  });
}

test('thousands of holds on a locked account keep no other from expiring', (t) => {
  const { cluster, client, events, pass } = withHold();
  const holds = Array.from({ length: 3000 }, (_, index) => `HOLD B.locked h${index} 1 FOR 1`);
  client.ask('BEGIN', 'DEPOSIT B.locked 3000', holds, 'COMMIT');
  const holder = ledgerClient(cluster);
  holder.ask('BEGIN', 'BALANCE B.locked');
  pass(10);
  cluster.tick(20);
  t.is(events()[0], 'expired');
  t.like(client.read('ACCOUNT B.locked'), { held: '3000' });
  t.is(holder.ask('COMMIT'), 'COMMIT OK');
  cluster.tick(5);
  t.like(client.read('ACCOUNT B.locked'), { held: '0' });
});

test('a prepared capture keeps its hold through a restart', (t) => {
  const { cluster, client, events, pass } = withHold();
  cluster.hold('A', 'B', 'COMMIT');
  t.is(client.ask('DO CAPTURE B.x h A.y 10'), 'COMMIT OK');
  pass(20);
  cluster.crash('B', { relink: false });
  cluster.tick(10);
  cluster.link('A', 'B');
  cluster.tick(5);
  t.deepEqual(events(), ['captured', 'placed', undefined]);
  t.like(client.read('ACCOUNT B.x'), { balance: '90', held: '0' });
});

test('DOs that waited for a key are judged by the time at which they got it', (t) => {
  const { cluster, client, pass } = withHold();
  const [holder, follower] = [ledgerClient(cluster), ledgerClient(cluster)];
  holder.ask('BEGIN', 'GET A.r');
  client.send('DO PUT A.r "v"; HOLD B.x i 1 FOR 10');
  cluster.tick(5);
  pass(20);
  holder.ask('COMMIT');
  cluster.tick(5);
  t.deepEqual(client.later(), ['COMMIT OK']);
  t.like(client.read('HOLDS B.x'), { length: 1, 0: { name: 'i' } });

  holder.ask('BEGIN', 'GET A.r');
  client.send('DO PUT A.r "v"; CAPTURE B.x i A.y 2');
  cluster.tick(5);
  pass(20);
  follower.send('DO PUT A.r "v"; CAPTURE B.x i A.y 1');
  cluster.tick(5);
  holder.ask('COMMIT');
  t.deepEqual(follower.later(), ['ABORTED hold-expired']);
});

test('an expiry that a full log refuses is tried again', (t) => {
  const { cluster, events, pass } = withHold();
  const { log } = cluster.nodes.get('B');
  log.full = true;
  pass(10);
  cluster.tick(2);
  t.is(events()[0], 'placed');
  log.full = false;
  cluster.tick();
  t.is(events()[0], 'expired');
});
