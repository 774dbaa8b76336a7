import assert from 'node:assert/strict';
import test from 'ava';
import fc from 'fast-check';
import { HOLD_STATES } from '../../dist/protocol/data/accounts.js';
import { formatPeerMessage, parsePeerMessage } from '../../dist/protocol/peers/peer-lines.js';
import { IN_BATCH, LEGS, ON_BUSY, TAKEN } from '../../dist/protocol/peers/peer-messages.js';
import { Problem } from '../../dist/protocol/problem.js';
import { OUTCOMES } from '../../dist/protocol/data/used-ids.js';
import { ABORT_REASONS } from '../../dist/protocol/language/replies.js';
import { check, damaged, Outcomes } from './fuzz.js';

const { constantFrom: oneOf } = fc;
const shape = (fields) => fc.record(fields, { noNullPrototype: true });

const time = fc.maxSafeNat();
const txn = oneOf('A.1.1', 'east-2.1766000000000.17');
const branch = oneOf('A', 'east-2');
const name = oneOf('x', 'Zoë', '-', 'a:b@c.d+e/f', '𝐀');
const key = fc.tuple(oneOf('a:', 'i:'), name).map((parts) => parts.join(''));
const subject = name.map((name) => `A.${name}`);
const money = fc.bigInt(-(2n ** 127n), 2n ** 127n - 1n);
const amount = fc.bigInt(1n, 2n ** 63n - 1n);
const text = fc.oneof(fc.string({ unit: 'binary' }), oneOf(' a\nb ', '"; \\', '_', '? ~'));
const some = (item) => fc.array(item, { minLength: 1 });
const maybe = (item) => fc.option(item, { nil: undefined });
const optional = (required, extras) =>
  fc.record({ ...required, ...extras }, { requiredKeys: Object.keys(required), noNullPrototype: true });
const rules = shape({
  currency: oneOf(null, 'USD/2'),
  overdraft: fc.oneof(amount, oneOf(0n, 'unlimited')),
  closed: fc.boolean(),
  frozen: fc.boolean(),
  held: amount,
  holds: fc.nat(),
});
const metadata = shape({
  counterparty: maybe(subject),
  memo: maybe(text),
  id: maybe(subject),
  hold: maybe(shape({ name, state: oneOf(...HOLD_STATES), amount })),
}).filter((parts) => Object.values(parts).some((part) => part !== undefined));
const account = { value: money, rules: maybe(rules) };
const hold = shape({ state: oneOf('placed'), amount: oneOf(5n), expires: oneOf(null, 7), memo: maybe(text) });
const usedId = shape({
  outcome: oneOf(...OUTCOMES),
  cause: maybe(subject),
  txn: maybe(txn),
  digest: oneOf(undefined, 'a-_Z'),
  moves: maybe(fc.array(shape({ from: subject, to: subject, amount: money, memo: maybe(text) }))),
});
const other = { value: fc.oneof(text, hold, usedId, oneOf(null)), rules: oneOf(undefined) };
const change = fc.oneof(
  shape({ key, part: time, ...account, metadata: maybe(metadata) }),
  shape({ key, part: time, ...other, metadata: oneOf(undefined) }),
);
const to = shape({ branch: oneOf('B'), name });
const limit = fc.integer({ min: 1, max: 10_000 });
const millisecond = fc.nat(2 ** 42);
const page = { after: fc.oneof(name, oneOf('')), limit };
const step = fc.oneof(
  shape({ verb: oneOf('DEPOSIT', 'WITHDRAW'), branch, name, amount }),
  shape({ verb: oneOf('DELETE', 'ONCE', 'CLOSE'), branch, name }),
  shape({ verb: oneOf('PUT'), branch, name, value: text }),
  shape({ verb: oneOf('VOID'), branch, name, hold: name }),
  optional({ verb: oneOf('MOVE'), branch, name, to, amount }, { memo: text }),
  optional({ verb: oneOf('CAPTURE'), branch, name, hold: name, to, amount }, { memo: text }),
  optional({ verb: oneOf('HOLD'), branch, name, hold: name, amount }, { seconds: limit, memo: text }),
  optional(
    { verb: oneOf('OPEN'), branch, name },
    { currency: oneOf('JPY/0'), overdraft: oneOf(0n, 5n, 'unlimited') },
  ),
);
const read = fc.oneof(
  optional({ verb: oneOf('BALANCE', 'GET', 'ACCOUNT'), branch, name }, { forUpdate: oneOf(true) }),
  shape({ verb: oneOf('BALANCE'), branch, name, at: millisecond }),
  shape({ verb: oneOf('LOOKUP'), branch, name }),
  optional(
    { verb: oneOf('HISTORY'), branch, name, before: time, limit },
    { from: millisecond, until: millisecond },
  ),
  shape({ verb: oneOf('HOLDS'), branch, name, ...page }),
  optional({ verb: oneOf('RECORDS'), branch, ...page }, { prefix: name }),
  optional(
    { verb: oneOf('ACCOUNTS'), branch, ...page },
    { prefix: name, at: millisecond, withRules: oneOf(true) },
  ),
  shape({ verb: oneOf('DUMP'), branch, after: oneOf('', '3:a:x', '0:h:x,y'), limit }),
  shape({
    verb: oneOf('CHANGES'),
    cursor: maybe(optional({ time, txn, branch }, { entry: shape({ name, seq: fc.nat() }) })),
    limit,
  }),
);
const run = { age: time, first: fc.boolean(), leg: oneOf(...LEGS), operation: fc.oneof(step, read) };
const failure = fc.oneof(
  shape({ kind: oneOf('aborted'), reason: oneOf(...ABORT_REASONS), cause: fc.oneof(subject, oneOf('')) }),
  shape({ kind: oneOf('error'), code: oneOf('limit'), message: oneOf('too  many keys') }),
  shape({ kind: oneOf('not-found', 'duplicate') }),
);
const json = oneOf('null', '"a  b "', '[["x","1"]]');
const piece = optional(
  {
    time,
    part: fc.nat(),
    txn,
    cut: maybe(optional({ name, seq: fc.nat() }, { ofRules: oneOf(true) })),
    json: fc.oneof(json, oneOf('')),
  },
  { rules: oneOf('{"seq":1}') },
);
const result = fc.oneof(
  shape({ kind: oneOf('step'), currency: oneOf(null, 'JPY/0') }),
  shape({ kind: oneOf('balance'), balance: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n) }),
  shape({ kind: oneOf('json'), json }),
  shape({ kind: oneOf('feed'), knowsCursor: fc.boolean(), hasMore: fc.boolean(), pieces: fc.array(piece) }),
);
const message = fc.oneof(
  shape({ txn, type: oneOf('RUN'), ...run, hasRoom: oneOf(true) }),
  shape({ txn, type: oneOf('READ'), operation: read, hasRoom: oneOf(true) }),
  ...Object.entries({
    'PREPARE DECIDE ABORT OPEN CLOSE ACK INQUIRE': {},
    'RELEASE COMMIT PIN YES DONE OPENED': { time },
    RUN: run,
    READ: { operation: read },
    LABEL: { id: subject },
    LARGE: { bytes: time },
    LOCK: { age: time, onBusy: oneOf(...ON_BUSY), keys: some(key) },
    LOCKED: { time, now: time, found: some(fc.oneof(shape(account), shape(other), oneOf(IN_BATCH, TAKEN))) },
    STAGE: { changes: some(change) },
    RESULT: { time, result },
    NO: { failure },
    WAITING: { subject },
    WOUND: { by: txn, subject },
  }).map(([types, fields]) => shape({ txn, type: oneOf(...types.split(' ')), ...fields })),
);

test('every message is one line, and reads back as it was', (t) => {
  check(2000, message, (message) => {
    const line = formatPeerMessage(message);
    t.notRegex(line, /[\n\r]/);
    t.deepEqual(parsePeerMessage(line), message);
  });
});

test('a damaged line gets a clear error, or is a message that can be sent on', (t) => {
  const outcomes = new Outcomes(Problem);
  check(3000, damaged(message.map(formatPeerMessage)), (line) =>
    outcomes.of(
      () => parsePeerMessage(line),
      (read) => assert.deepEqual(parsePeerMessage(formatPeerMessage(read)), read),
    ),
  );
  t.true(outcomes.mixed);
});

test('a number, a state or rules that no branch would write are refused', (t) => {
  for (const rest of [
    ...['0x10', '1e3', '-0', '1.0', '\t', '9007199254740992'].map((time) => `YES ${time}`),
    'STAGE a:x 0 1 ^ h,lost,5',
    `STAGE a:x 0 1 ~ ,0,open,0,${'9'.repeat(22)}`,
  ]) {
    t.throws(() => parsePeerMessage(`A.1.1 ${rest}`), { instanceOf: Problem }, rest);
  }
});
