import test from 'ava';
import { BareCluster } from '../bare-cluster.js';
import { many, replies } from '../lines.js';

/** `victim` coordinates on B. Each of `elders` is older than it, and `wound` uses one up. */
function setUp(policy) {
  const cluster = new BareCluster({ branches: ['A', 'B'], policy });
  cluster.commit('DEPOSIT A.x 10');
  const elders = Array.from({ length: 20 }, () => cluster.connect('A'));
  for (const elder of elders) elder.send('BEGIN');
  const victim = cluster.connect('B');
  const wound = (write = 'DEPOSIT A.x 1') => elders.pop().send(write, 'COMMIT');
  const mode = (name = 'A.x') => cluster.status('A').locks.find((lock) => lock.name === name).holders[0].mode;
  return { cluster, elders, victim, wound, mode };
}

test('a write that comes after the wound teaches the retry, until a commit or a fresh BEGIN', (t) => {
  for (const forget of [
    ['COMMIT', 'BEGIN RETRY'],
    ['ABORT', 'BEGIN'],
  ]) {
    const { victim, wound, mode } = setUp();
    victim.send('BEGIN', 'BALANCE A.x');
    wound();
    victim.send('DEPOSIT A.x 1', 'BEGIN RETRY', 'BALANCE A.x');
    t.is(mode(), 'exclusive');
    victim.send('ABORT', 'BEGIN RETRY', 'BALANCE A.x');
    t.is(mode(), 'exclusive');
    victim.send(forget, 'BALANCE A.x');
    t.is(mode(), 'shared');
  }
});

test('a victim that never gets to send its write learns from the second wound', (t) => {
  const { victim, wound, mode } = setUp();
  for (const expected of ['shared', 'shared', 'exclusive']) {
    victim.send('BEGIN RETRY', 'BALANCE A.x');
    t.is(mode(), expected);
    wound();
  }
});

test('a retry remembers only the last eight keys that it lost', (t) => {
  const { victim, wound, mode } = setUp();
  const keys = Array.from({ length: 9 }, (_, index) => `A.k${index}`);
  for (const key of keys) {
    victim.send('BEGIN RETRY', `GET ${key}`);
    wound(`PUT ${key} theirs`);
    victim.send(`PUT ${key} mine`);
  }
  victim.send(
    'BEGIN RETRY',
    keys.map((key) => `GET ${key}`),
  );
  t.deepEqual(
    keys.map((key) => mode(key)),
    ['shared', ...Array(8).fill('exclusive')],
  );
});

for (const policy of ['wait-die', 'no-wait']) {
  test(`under ${policy} a refused upgrade teaches the retry, and refused reads do not`, (t) => {
    const { elders, victim, mode } = setUp(policy);
    elders[0].send('DEPOSIT A.x 1');
    for (const begin of ['BEGIN', 'BEGIN RETRY'])
      t.deepEqual(victim.send(begin, 'BALANCE A.x'), ['OK', 'ABORTED']);
    elders[0].send('ABORT');
    elders[1].send('BALANCE A.x');
    t.deepEqual(victim.send('BEGIN RETRY', 'BALANCE A.x', 'DEPOSIT A.x 1'), ['OK', 'A.x = 10', 'ABORTED']);
    elders[1].send('ABORT');
    victim.send('BEGIN RETRY', 'BALANCE A.x');
    t.is(mode(), 'exclusive');
  });
}

test('BEGIN RETRY with a duration is that much older, however long, and takes nothing else', (t) => {
  for (const milliseconds of [60_000, Number.MAX_SAFE_INTEGER]) {
    const { elders, victim } = setUp();
    elders[0].send('DEPOSIT A.x 1');
    t.deepEqual(victim.send(`BEGIN RETRY ${milliseconds}`, 'BALANCE A.x'), ['OK', 'A.x = 10']);
  }
  for (const rest of ['-1', '1.5', 'soon', '1 2']) {
    t.regex(setUp().victim.send(`BEGIN RETRY ${rest}`)[0], /^ERROR syntax/);
  }
});

test('500 sessions that read and then write one account abort once each at most', (t) => {
  const cluster = new BareCluster({ branches: ['A', 'B'] });
  cluster.commit('DEPOSIT A.x 1');
  const client = cluster.connect('B');
  const rest = new Map();
  const attempt = (tag, begin) => {
    rest.set(tag, ['BALANCE A.x', 'DEPOSIT A.x 1', 'COMMIT']);
    return `${tag} ${begin}`;
  };
  let aborts = 0;
  let lines = many(500, () => 'BEGIN').map((line) => attempt(...line.split(' ')));
  while (lines.length > 0) {
    lines = replies(client.send(lines)).flatMap((reply) => {
      const [tag, word] = reply.split(' ');
      if (word !== 'ABORTED') return word === 'COMMIT' ? [] : `${tag} ${rest.get(tag).shift()}`;
      aborts++;
      return attempt(tag, 'BEGIN RETRY');
    });
  }
  t.is(aborts, 499);
  t.deepEqual(cluster.commit('BALANCE A.x'), ['A.x = 501']);
});
