import test from 'ava';
import fc from 'fast-check';
import {
  Disowned,
  formatGreeting,
  judgeGreetings,
  parseGreeting,
  Refusal,
} from '../../../dist/workers/transport/greeting.js';

const SHARED = {
  branches: ['A', 'B', 'C'],
  policy: 'wound-wait',
  epoch: 5,
  time: 0,
  checked: 0,
  wall: 0,
  bound: null,
  discards: [],
  fences: [],
  accepted: false,
};
const LINEAGE = { token: 'fifth', ends: [{ epoch: 3, token: 'third', position: 20 }], since: 3 };
const saw = (epoch, token, position) => ({ witnessed: { epoch, token, position } });
const A = { ...SHARED, from: 'A', to: 'B', identity: 'a', expects: 'b', lineage: LINEAGE, witnessed: null };
const B = { ...A, from: 'B', to: 'A', identity: 'b', expects: 'a', ...saw(3, 'third', 1) };

function verdict(mine, theirs) {
  try {
    judgeGreetings(mine, theirs);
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
  ['a newcomer', { homes: ['A', 'C'], branches: ['A', 'C'] }, { expects: null }, 'links links'],
  [
    'two members that have each met another newcomer',
    { homes: ['A', 'B'], branches: ['A', 'B', 'F'] },
    { homes: ['A', 'B'], branches: ['A', 'B', 'G'] },
    'links links',
  ],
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
  ['a link that comes back within one start', saw(5, 'fifth', 900), {}, 'links links'],
  ['a start that ended where it was last seen', saw(3, 'third', 20), {}, 'links links'],
  ['a start that every peer has since seen past', saw(2, 'second', 9), {}, 'links links'],
  ['a copy taken in the middle of a start', saw(3, 'third', 21), {}, 'refuses stops'],
  ['a copy that lacks a start', saw(6, 'sixth', 0), {}, 'refuses stops'],
  ['a copy that has caught up in epochs', saw(5, 'other', 0), {}, 'refuses stops'],
  ['a copy that has passed it in epochs', saw(4, 'fourth', 0), { accepted: true }, 'refuses stops'],
  ['a start that is discarded', saw(4, 'fourth', 7), { discards: ['4.fourth'] }, 'links links'],
  ['another start that is discarded', saw(4, 'fourth', 7), { discards: ['4.other'] }, 'refuses stops'],
  [
    'a discarded start whose ids would repeat',
    saw(5, 'other', 0),
    { discards: ['5.other'] },
    'refuses stops',
  ],
  ["a copy's own start, discarded", saw(3, 'third', 21), { discards: ['3.third'] }, 'refuses stops'],
  [
    'a copy that discards a start, and lacks a shared commit before it',
    { ...saw(4, 'fourth', 0), bound: { epoch: 3, token: 'third', position: 21 } },
    { discards: ['4.fourth'] },
    'refuses stops',
  ],
  ['a copy with another config', saw(4, 'fourth', 0), { branches: ['A', 'B'] }, 'refuses stops'],
  [
    'a stray from a clone of a working cluster',
    { ...saw(4, 'fourth', 0), accepted: true },
    saw(4, 'clone', 0),
    'refuses stops',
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
      judgeGreetings(A, parseGreeting(damaged));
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
