import test from 'ava';
import fc from 'fast-check';
import {
  Disowned,
  formatGreeting,
  judgeGreetings,
  parseGreeting,
  Refusal,
} from '../../../dist/workers/transport/greeting.js';

const SHARED = { branches: ['A', 'B', 'C'], policy: 'wound-wait', epoch: 5, accepted: false };
const A = { ...SHARED, from: 'A', to: 'B', identity: 'a', expects: 'b' };
const B = { ...SHARED, from: 'B', to: 'A', identity: 'b', expects: 'a' };

function verdict(mine, theirs, lastEpoch = 0) {
  try {
    judgeGreetings(mine, theirs, lastEpoch);
    return 'links';
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return error instanceof Disowned ? 'stops' : 'refuses';
  }
}

for (const [story, ofA, ofB, expected] of [
  ['two that know each other', {}, {}, 'links links'],
  ['a first meeting', { expects: null }, { expects: null }, 'links links'],
  ['the same branches in another order', {}, { branches: ['C', 'B', 'A'] }, 'links links'],
  ['a branch that was always in memory', { expects: null }, { identity: null, expects: null }, 'links links'],
  ['another list of branches', {}, { branches: ['A', 'B'] }, 'refuses refuses'],
  ['another wait policy', {}, { policy: 'no-wait' }, 'refuses refuses'],
  ['an empty folder', {}, { identity: 'new', expects: null }, 'refuses stops'],
  [
    'an empty folder that a newcomer has accepted',
    {},
    { identity: 'new', expects: null, accepted: true },
    'refuses stops',
  ],
  ['a durable branch that comes back in memory', {}, { identity: null, expects: null }, 'refuses stops'],
  ['a foreign folder', { accepted: true }, { identity: 'y', expects: 'x' }, 'refuses stops'],
  [
    'a foreign folder, before a third branch has spoken',
    {},
    { identity: 'y', expects: 'x' },
    'refuses refuses',
  ],
  [
    'two working clusters',
    { accepted: true },
    { identity: 'y', expects: 'x', accepted: true },
    'refuses refuses',
  ],
]) {
  test(`${story}: A, then B, ${expected}`, (t) => {
    const [a, b] = [
      { ...A, ...ofA },
      { ...B, ...ofB },
    ];
    t.is(`${verdict(a, b)} ${verdict(b, a)}`, expected);
  });
}

test('an epoch below the last one seen is refused, unless the peer keeps nothing', (t) => {
  t.is(verdict(A, B, 5), 'links');
  t.is(verdict(A, B, 6), 'refuses');
  t.is(verdict({ ...A, expects: null }, { ...B, identity: null }, 6), 'links');
});

test('a call meant for another branch is refused', (t) => {
  t.is(verdict(A, { ...B, to: 'C' }), 'refuses');
  t.is(verdict(A, { ...B, from: 'A' }), 'refuses');
  t.is(verdict(A, { ...B, from: 'Z' }), 'refuses');
});

test('another version is refused whatever follows it', (t) => {
  t.throws(() => parseGreeting('HELLO 999 anything'), {
    instanceOf: Refusal,
    message: /versions 999 and \d/,
  });
});

test('a damaged greeting is judged or refused in one line, and never crashes', (t) => {
  const line = formatGreeting(B);
  t.deepEqual(parseGreeting(line), B);
  const spliced = fc
    .tuple(fc.nat(line.length), fc.nat(8), fc.string({ unit: 'binary', maxLength: 4 }))
    .map(([at, cut, text]) => line.slice(0, at) + text + line.slice(at + cut));
  const retyped = fc
    .tuple(fc.constantFrom(...Object.keys(B)), fc.jsonValue())
    .map(([field, value]) => formatGreeting({ ...B, [field]: value }));
  const holds = (damaged) => {
    try {
      judgeGreetings(A, parseGreeting(damaged), 0);
      return true;
    } catch (error) {
      return error instanceof Refusal && /^.{1,400}$/.test(error.message);
    }
  };
  fc.assert(fc.property(fc.oneof(spliced, retyped, fc.jsonValue().map(formatGreeting)), holds), {
    seed: 1,
    numRuns: 3000,
  });
});
