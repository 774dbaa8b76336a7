import test from 'ava';
import { Contention } from '../../../dist/workers/monitor/contention.js';
import { Histogram, quantile } from '../../../dist/workers/monitor/histogram.js';
import { Monitor } from '../../../dist/workers/monitor/monitor.js';
import { summaryOf } from '../../../dist/workers/monitor/branch-summary.js';
import { Tally } from '../../../dist/workers/monitor/tally.js';
import { mergeTimelines, Timeline } from '../../../dist/workers/monitor/timeline.js';

const SECOND = 1e6;

const ending = (reply, kind = 'transaction') => ({
  txn: 'A.1.1',
  kind,
  reply,
  began: 1000,
  commitBegan: 4000,
});
const committed = ending({ kind: 'committed' });
const wounded = ending({ kind: 'aborted', reason: 'wounded', cause: 'A.x' });

test('each ending counts as exactly one thing', (t) => {
  const tally = new Tally();
  const unknown = ending({ kind: 'error', code: 'unknown-outcome', message: '' });
  const snapshot = ending({ kind: 'committed' }, 'snapshot');
  for (const each of [committed, wounded, ending({ kind: 'not-found' }), unknown, snapshot])
    tally.ended(each, 5000);
  const counts = tally.read();
  t.like(counts, { commits: 1, snapshots: 1, unknownOutcomes: 1 });
  t.deepEqual(counts.aborts, { wounded: 1, 'not-found': 1 });
  t.is(counts.commitLatency.sum, 0.001);
  t.is(counts.transactionLatency.sum, 0.004);
});

test('a histogram includes its upper bounds, and survives a clock that jumps', (t) => {
  const histogram = new Histogram();
  for (const microseconds of [-5 * SECOND, 100, 101, 3600 * SECOND]) histogram.add(microseconds);
  const { buckets, sum } = histogram.read();
  t.deepEqual([buckets[0], buckets[1], buckets.at(-1)], [2, 1, 1]);
  t.is(sum, 3600.000201);
  t.is(quantile([0, 10], 0.5), 175);
  t.is(quantile(buckets, 0.99), 10 * SECOND);
});

test("timelines line up by each branch's own clock, and stay bounded", (t) => {
  const branch = (start, seconds) => {
    const tally = new Tally();
    const timeline = new Timeline(start, tally.read());
    for (let second = 1; second <= seconds; second++) {
      tally.ended(committed, 5000);
      if (second === seconds) tally.ended(wounded, 5000);
      timeline.advance(start + second * SECOND, tally.read());
    }
    return { now: start + seconds * SECOND, samples: timeline.samples };
  };
  const old = branch(0, 500);
  t.is(old.samples.length, 120);
  const { seconds } = mergeTimelines([old, branch(86_400 * SECOND, 2)]);
  t.is(seconds.length, 120);
  t.deepEqual(
    seconds.slice(-3).map(({ commits, aborts }) => [commits, aborts]),
    [
      [1, {}],
      [2, {}],
      [2, { wounded: 2 }],
    ],
  );
});

test('a hot name outlasts a flood of cold ones, and is forgotten once it cools', (t) => {
  const contention = new Contention();
  for (let index = 0; index < 100_000; index++) contention.waited(index % 20 === 0 ? 'A.hot' : `A.${index}`);
  contention.aborted('A.hot');
  t.deepEqual(contention.read()[0], { name: 'A.hot', waits: 5000, aborts: 1 });
  t.is(contention.read().length, 10);
  for (let second = 0; second < 119; second++) contention.tick();
  t.is(contention.read()[0].name, 'A.hot');
  contention.tick();
  t.deepEqual(contention.read(), []);
});

test('a wait names each blocker once, holders first', (t) => {
  const user = (txn, mode) => ({ txn, mode, age: 400 });
  const waiters = [
    { ...user('A.1.2', 'exclusive'), blockedBy: ['A.1.1'] },
    { ...user('A.1.3', 'exclusive'), blockedBy: ['A.1.1', 'A.1.2'] },
    { ...user('A.1.4', 'shared'), blockedBy: ['A.1.3'] },
  ];
  const locks = [
    { kind: 'account', name: 'A.x', holders: [user('A.1.1', 'shared'), user('A.1.2', 'shared')], waiters },
  ];
  const inDoubt = [900, 100].map((since) => ({ txn: `B.1.${since}`, coordinator: 'B', since }));
  const engine = { now: 1000, links: { B: false, C: true }, inDoubt, locks };
  const { waits, doubts, work } = summaryOf({ branch: 'A', engine, replication: null });
  t.deepEqual(
    waits.map(({ blockers }) => blockers.map(({ txn, holds }) => `${txn} ${holds}`)),
    [['A.1.1 true'], ['A.1.1 true', 'A.1.2 true'], ['A.1.3 false']],
  );
  t.is(waits[0].waiter.age, 600);
  t.deepEqual(doubts[0], { txn: 'B.1.100', branch: 'A', coordinator: 'B', age: 900 });
  t.deepEqual(work.unlinked, ['B']);
});

test('a question from a later version is refused', (t) => {
  const monitor = new Monitor({ now: () => 5000, status: () => ({}) });
  t.teardown(() => monitor.close());
  t.throws(() => monitor.answer({ about: 'weather' }), { message: /does not know/ });
});
