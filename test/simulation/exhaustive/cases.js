/**
 * The cases to search. Each has an account `x` with 10 on every branch. B's clock is behind, so
 * that its clients' transactions are the oldest.
 */
const pay = (from, to, amount) => [
  'BEGIN',
  `WITHDRAW ${from}.x ${amount}`,
  `DEPOSIT ${to}.x ${amount}`,
  'COMMIT',
];
const sum = (begin, branches) => [begin, ...[...branches].map((branch) => `BALANCE ${branch}.x`), 'COMMIT'];
const transfer = (from, to, amount, id = '') => [
  `TRANSFER ${from}.x ${to}.x ${amount}${id && ` ONCE ${id}`}`,
];

/** A pipelined client sends all its lines at once; a stepwise one sends each at any moment after a reply. */
const pipelined = (at, lines) => ({ at, lines, pipelined: true });
const stepwise = (at, lines) => ({ at, lines, pipelined: false });

/** A branch has a thread of its own, unless `threads` says otherwise. */
function define(title, { on, threads = [...on], faults, policy = 'wound-wait', setUp = [] }, ...clients) {
  const branches = [...on];
  const opening = ['BEGIN', ...branches.map((branch) => `DEPOSIT ${branch}.x 10`), ...setUp, 'COMMIT'];
  return { title, branches, threads, policy, faults, clients, opening, skews: { B: -5_000_000 } };
}

const AB = pipelined('A', pay('A', 'B', 3));
const BA = pipelined('B', pay('B', 'A', 4));
const OUTWARD = pipelined('A', pay('B', 'C', 3));
const SUM = pipelined('B', sum('BEGIN', 'BA'));
const SNAPSHOT = pipelined('B', sum('BEGIN READONLY', 'BA'));
const slowly = ({ at, lines }) => stepwise(at, lines);

const HELD = { on: 'AB', faults: 1, setUp: ['HOLD A.x h 6'] };
const CAPTURE = pipelined('B', ['DO CAPTURE A.x h B.x 3']);
const ONE_THREAD = { on: 'AB', threads: ['AB'] };
const MIXED = { on: 'ABC', threads: ['AB', 'C'] };

export const SMALL_CASES = [
  define('a payment', { on: 'AB', faults: 2 }, slowly(AB)),
  define('a payment run by a third branch', { on: 'ABC', faults: 1 }, pipelined('C', pay('A', 'B', 3))),
  define('opposite payments', { on: 'AB', faults: 1 }, AB, BA),
  define('a payment and a sum', { on: 'AB', faults: 1 }, AB, SUM),
  define('a payment and a younger sum', { on: 'AB', faults: 1 }, BA, pipelined('A', sum('BEGIN', 'AB'))),
  define('a payment and a snapshot', { on: 'AB', faults: 1 }, AB, SNAPSHOT),
  define('opposite payments on one thread', { ...ONE_THREAD, faults: 2 }, AB, BA),
  define('a payment out of a thread', { ...MIXED, faults: 1 }, OUTWARD),
  define('a payment into a thread', { ...MIXED, faults: 1 }, pipelined('C', pay('C', 'B', 3))),
];

export const LARGE_CASES = [
  ...['wound-wait', 'wait-die', 'no-wait'].map((policy) =>
    define(`opposite payments, stepwise, ${policy}`, { on: 'AB', faults: 1, policy }, slowly(AB), slowly(BA)),
  ),
  define('opposite payments, twice unlucky', { on: 'AB', faults: 2 }, AB, BA),
  define('a payment and a sum, stepwise', { on: 'AB', faults: 1 }, slowly(AB), slowly(SUM)),
  define('a payment and a snapshot, stepwise', { on: 'AB', faults: 1 }, slowly(AB), slowly(SNAPSHOT)),
  define(
    'one TRANSFER id from two clients',
    { on: 'AB', faults: 1 },
    pipelined('A', transfer('A', 'B', 3, 'B.i')),
    pipelined('B', transfer('A', 'B', 3, 'B.i')),
  ),
  define(
    'two TRANSFERs, with money for one',
    { on: 'AB', faults: 1 },
    pipelined('A', transfer('A', 'B', 6)),
    pipelined('B', transfer('A', 'B', 7)),
  ),
  define(
    'three TRANSFERs in line for one pair',
    { on: 'AB', faults: 0 },
    pipelined('A', transfer('A', 'B', 6)),
    pipelined('B', transfer('B', 'A', 3)),
    pipelined('B', transfer('A', 'B', 7)),
  ),
  define(
    'a TRANSFER and a snapshot',
    { on: 'AB', faults: 1 },
    pipelined('A', transfer('A', 'B', 3)),
    SNAPSHOT,
  ),
  define(
    'two captures of one hold',
    HELD,
    CAPTURE,
    pipelined('A', ['BEGIN', 'CAPTURE A.x h B.x 4', 'COMMIT']),
  ),
  define('a capture, and a TRANSFER of what it frees', HELD, CAPTURE, pipelined('A', transfer('A', 'B', 7))),
  define(
    'a payment and the feed',
    { on: 'AB', faults: 1 },
    AB,
    pipelined('B', ['BEGIN READONLY', 'CHANGES', 'COMMIT']),
  ),
  define('two payments and a sum', { on: 'AB', faults: 1 }, AB, BA, SUM),
  define('two payments and a snapshot', { on: 'AB', faults: 0 }, AB, BA, SNAPSHOT),
  define('a payment and a sum of three', { on: 'ABC', faults: 1 }, AB, pipelined('C', sum('BEGIN', 'CBA'))),
  define(
    'a payment and a snapshot of three',
    { on: 'ABC', faults: 0 },
    AB,
    pipelined('C', sum('BEGIN READONLY', 'CBA')),
  ),
  define(
    'a ring of three payments',
    { on: 'ABC', faults: 0 },
    AB,
    pipelined('B', pay('B', 'C', 4)),
    pipelined('C', pay('C', 'A', 5)),
  ),
  define('opposite payments, stepwise, one thread', { ...ONE_THREAD, faults: 2 }, slowly(AB), slowly(BA)),
  define('a payment and a snapshot, one thread', { ...ONE_THREAD, faults: 2 }, slowly(AB), slowly(SNAPSHOT)),
  define(
    'one TRANSFER id twice, one thread',
    { ...ONE_THREAD, faults: 2 },
    pipelined('A', transfer('A', 'B', 3, 'B.i')),
    pipelined('B', transfer('A', 'B', 3, 'B.i')),
  ),
  define('a payment out of a thread, twice unlucky', { ...MIXED, faults: 2 }, OUTWARD),
  define('a thread pays, run from outside', { ...MIXED, faults: 1 }, pipelined('C', pay('A', 'B', 3))),
  define(
    'a thread pays, summed from outside',
    { ...MIXED, faults: 1 },
    AB,
    pipelined('C', sum('BEGIN', 'CBA')),
  ),
  define(
    'a thread pays, a snapshot from outside',
    { ...MIXED, faults: 1 },
    AB,
    pipelined('C', sum('BEGIN READONLY', 'CBA')),
  ),
];
