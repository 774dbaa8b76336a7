import test from 'ava';
import { REMEMBERED } from './checker/attempt.js';
import { runSeed } from './run-seed.js';
import runSeeds from './run-seeds.js';
import { FAULTS } from './world/faults.js';

const QUICK_SEEDS = 600;

/** A run that passes proves nothing about what it never reached. */
const MUST_REACH = [
  ...Object.keys(FAULTS).map((fault) => `fault ${fault}`),
  ...['wound-wait', 'wait-die', 'no-wait'].map((policy) => `policy ${policy}`),
  ...['WOUND', 'WAITING', 'PREPARE', 'DECIDE', 'RELEASE', 'INQUIRE', 'PIN', 'STAGE'],
  ...['committed', 'refused', 'snapshots', 'unknownApplied', 'unknownDropped'].map(
    (name) => `outcome ${name}`,
  ),
  ...['wounded', 'conflict', 'overflow', 'unavailable', 'idle', 'user'].map(
    (reason) => `reply ABORTED ${reason}`,
  ),
  ...[
    ...REMEMBERED,
    'DUPLICATE',
    'ERROR id-mismatch',
    'ERROR currency-mismatch',
    'ERROR unknown-outcome',
  ].map((reply) => `reply ${reply}`),
  ...['placed', 'captured', 'kept', 'voided', 'expired'].map((event) => `hold ${event}`),
  ...['ACCOUNT', 'HOLDS', 'LOOKUP', 'HISTORY', 'CHANGES', 'DUMP', 'FIND', 'RULES'].map(
    (verb) => `read ${verb}`,
  ),
  ...['recovered in doubt', 'recovered decision', 'record lost in a crash', 'merged transfer', 'lock wait'],
  ...['YES within a thread', 'YES from a shared log to another', 'shared tail lost'],
  ...['start that joins threads', 'start that splits a thread'],
  ...[
    'record replayed from a frame',
    'page kept after a lost one',
    'log space reused',
    'damaged log refused',
  ],
  ...['lost branch was only frozen', 'empty replacement', 'abandon ruled commit', 'abandon ruled abort'],
  ...['fence', 'settle', 'close'].map((step) => `abandon interrupted in ${step}`),
  ...['move', 'donor resumed', 'move interrupted at commit', 'move interrupted at a refused commit'],
  ...['refund', 'AGAIN committed', 'BEGIN RETRY', 'ABORT before a reply', 'client left', 'blocked output'],
  ...[
    'archive write torn',
    'restore refused for a gap',
    'restore past an abandonment',
    'restore past a join',
  ],
  ...['try', 'ordered', 'wait'].map((manner) => `LOCK ${manner}`),
];

test(`the first ${QUICK_SEEDS} seeds pass, and reach every fault and outcome`, (t) => {
  const { reached, failures } = runSeeds({ first: 1, count: QUICK_SEEDS, mostFailures: 1 });
  for (const { seed, message } of failures) return t.fail(`${message}\nnpm run simulate -- --replay ${seed}`);
  t.deepEqual(
    MUST_REACH.filter((what) => !(reached[what] > 0)),
    [],
  );
});

test('a seed replays exactly, traced or not, and no two seeds are alike', (t) => {
  const traces = new Set();
  for (let seed = 1; seed <= 20; seed++) {
    const [first, second] = [[], []];
    const reached = runSeed(seed, (line) => first.push(line));
    runSeed(seed, (line) => second.push(line));
    t.is(second.join('\n'), first.join('\n'));
    t.deepEqual(runSeed(seed), reached);
    traces.add(first.slice(1).join('\n'));
  }
  t.is(traces.size, 20);
});
