import test from 'ava';
import fc from 'fast-check';
import { formatPeerMessage, parsePeerMessage } from '../../dist/protocol/peer-lines.js';
import { IN_BATCH, MANNERS, TAKEN } from '../../dist/protocol/peer-messages.js';
import { Problem } from '../../dist/protocol/problem.js';
import { ABORT_REASONS } from '../../dist/protocol/replies.js';

const { constantFrom: oneOf } = fc;
const shape = (fields) => fc.record(fields, { noNullPrototype: true });
const check = (...args) => fc.assert(fc.property(...args), { seed: 1, numRuns: 3000 });

const time = fc.maxSafeNat();
const txn = oneOf('A.1.1', 'east-2.1766000000000.17');
const branch = oneOf('A', 'east-2');
const name = oneOf('x', 'Zoë', '-', 'a:b@c.d+e/f', '𝐀');
const key = fc.tuple(oneOf('a:', 'i:'), name).map((parts) => parts.join(''));
const subject = name.map((name) => `A.${name}`);
const stored = fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), oneOf('once', 'committed,A.x,B.y,1'));
const some = (item) => fc.array(item, { minLength: 1 });
const operation = fc.oneof(
  shape({ verb: oneOf('DEPOSIT', 'WITHDRAW'), branch, name, amount: fc.bigInt(1n, 2n ** 63n - 1n) }),
  shape({ verb: oneOf('BALANCE', 'GET', 'DELETE', 'ONCE'), branch, name }),
  shape({ verb: oneOf('BALANCE', 'GET'), branch, name, forUpdate: fc.constant(true) }),
  shape({
    verb: oneOf('PUT'),
    branch,
    name,
    value: fc.oneof(fc.string({ unit: 'binary' }), oneOf(' a\nb ')),
  }),
  shape({ verb: oneOf('HISTORY'), branch, name, before: time, limit: time }),
  shape({
    verb: oneOf('ACCOUNTS', 'RECORDS', 'DUMP'),
    branch,
    after: fc.oneof(name, oneOf('')),
    limit: time,
  }),
);
const failure = fc.oneof(
  shape({ kind: oneOf('aborted'), reason: oneOf(...ABORT_REASONS), cause: fc.oneof(subject, oneOf('')) }),
  shape({ kind: oneOf('error'), code: oneOf('limit'), message: oneOf('too  many keys') }),
  shape({ kind: oneOf('not-found', 'duplicate') }),
);
const message = fc.oneof(
  shape({ txn, type: oneOf('RUN'), age: time, first: fc.boolean(), operation, hasRoom: oneOf(true) }),
  shape({ txn, type: oneOf('READ'), operation, hasRoom: oneOf(true) }),
  ...Object.entries({
    'PREPARE DECIDE ABORT OPEN CLOSE DONE ACK INQUIRE': {},
    'RELEASE COMMIT PIN YES OPENED': { time },
    RUN: { age: time, first: fc.boolean(), operation },
    READ: { operation },
    LARGE: { bytes: time },
    LOCK: { age: time, manner: oneOf(...MANNERS), keys: some(key) },
    LOCKED: { time, found: some(fc.oneof(stored, oneOf(null, IN_BATCH, TAKEN))) },
    STAGE: { changes: some(shape({ key, value: stored, part: time })) },
    RESULT: { time, text: oneOf('', '10', '"a  b "', '[["x","1"]]') },
    NO: { failure },
    WAITING: { subject },
    WOUND: { by: txn, subject },
  }).map(([types, fields]) => shape({ txn, type: oneOf(...types.split(' ')), ...fields })),
);

test('every message is one line, and reads back as it was', (t) => {
  check(message, (message) => {
    const line = formatPeerMessage(message);
    t.notRegex(line, /[\n\r]/);
    t.deepEqual(parsePeerMessage(line), message);
  });
});

test('a damaged line is a message or a Problem, and nothing else', (t) => {
  let refused = 0;
  check(
    message,
    fc.nat(),
    fc.nat(5),
    fc.string({ unit: 'binary', maxLength: 3 }),
    (message, at, cut, noise) => {
      const line = formatPeerMessage(message);
      const damaged = line.slice(0, at % line.length) + noise + line.slice((at % line.length) + cut);
      try {
        t.is(typeof parsePeerMessage(damaged).type, 'string');
      } catch (error) {
        t.true(error instanceof Problem, damaged);
        refused++;
      }
    },
  );
  t.true(refused > 1000);
});
