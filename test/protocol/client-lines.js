/** Raw lines as a client might send them to branches A and East. Most are commands; the rest nearly are. */
import fc from 'fast-check';
import { LIMITS } from '../../dist/protocol/data/limits.js';
import { damaged, edgeNumber, mostly, oddText } from './fuzz.js';

const { constantFrom: oneOf } = fc;

export const BRANCHES = ['A', 'East'];

/** A template whose holes are arbitraries. */
const text = (fixed, ...holes) => fc.tuple(...holes).map((words) => String.raw({ raw: fixed }, ...words));
const maybe = (clause) => fc.oneof(oneOf(''), clause);

/** As many of one character as fit in so many bytes, or one more. */
const atLimit = (bytes, ...characters) =>
  fc
    .tuple(oneOf(...characters), oneOf(0, 0, 0, 1))
    .map(([each, extra]) => each.repeat(Math.floor(bytes / Buffer.byteLength(each)) + extra));

const oddName = fc.oneof(
  oneOf('_', '-', '.', ':', 'room', 'start', 'LIMIT', '__proto__', '1:a:x', 'a:b@c.d+e/f'),
  // Normalising changes each of these, and makes some longer.
  oneOf('Zoe\u0308', '\u212b', '\u0958', '\u0344', '\u1112\u1161\u11ab', '\u{2f800}'),
  atLimit(LIMITS.nameBytes, 'n', 'é', '\u0958', '𝐀'),
  oddText,
);
const name = mostly(oneOf('x', 'y'), oddName, 4);
const branch = oneOf('A', 'a', 'East', 'EAST');
const target = text`${branch}.${name}`;
const number = mostly(oneOf('1', '2', '30'), edgeNumber, 4);
const content = (bytes) => mostly(oddText, atLimit(bytes, 'v', '\0', '\x7f', '"', '\\', '\u2028', '💰'));
const json = (bytes) => content(bytes).map((value) => JSON.stringify(value));
const memo = maybe(text` MEMO ${json(LIMITS.memoBytes)}`);
const time = text`${oneOf('0000-01-01', '1969-12-31', '1970-01-01', '2024-02-29', '2255-06-06', '9999-12-31')}${oneOf(
  'T00:00:00',
  't23:59:60',
  'T23:59:59.9999999',
  'T24:00:00',
)}${oneOf('Z', 'z', '+23:59', '-23:59', '+24:00')}`;
const limit = maybe(text` LIMIT ${number}`);
const page = text`${maybe(text` AFTER ${name}`)}${limit}`;
const currency = oneOf('USD/2', 'x/0', `${'C'.repeat(32)}/18`, 'USD/19');

export const feedCursor = text`${number}:${branch}.${number}.${number}${maybe(text`.${number}`)}:${branch}${maybe(
  text`:${oneOf('', 'r')}${number}:${fc.oneof(name, oddText)}`,
)}`;

const tag = text`${name} ${json(LIMITS.tagValueBytes)}`;
const step = fc.oneof(
  text`REFUND ${target} ${target} ${target} ${number}${oneOf('', ' REST')}${memo}`,
  text`TAG ${tag}`,
  text`${oneOf('DEPOSIT', 'deposit', 'WITHDRAW')} ${target} ${number}`,
  text`MOVE ${target} ${target} ${number}${memo}`,
  text`OPEN ${target}${maybe(text` CURRENCY ${currency}`)}${maybe(text` OVERDRAFT ${fc.oneof(number, oneOf('unlimited'))}`)}`,
  text`HOLD ${target} ${name} ${number}${maybe(text` FOR ${number}`)}${memo}`,
  text`CAPTURE ${target} ${name} ${target} ${number}${oneOf('', ' KEEP')}${memo}`,
  text`VOID ${target} ${name}`,
  text`PUT ${target} ${mostly(json(LIMITS.valueBytes), content(LIMITS.valueBytes), 3)}`,
  text`${oneOf('CLOSE', 'FREEZE', 'UNFREEZE', 'DELETE', 'ONCE')} ${target}`,
);
const lockedRead = fc.oneof(
  text`${oneOf('BALANCE', 'GET', 'ACCOUNT')} ${target}${oneOf('', ' FOR UPDATE')}`,
  text`LOOKUP ${target}`,
  text`RULES ${target}${maybe(text` BEFORE ${number}`)}${limit}`,
  text`HISTORY ${target}${maybe(text` FROM ${time}`)}${maybe(text` UNTIL ${time}`)}${maybe(text` BEFORE ${number}`)}${limit}`,
);
const snapshotRead = fc.oneof(
  lockedRead,
  text`BALANCE ${target} AT ${time}`,
  text`HOLDS ${target}${page}`,
  text`RECORDS ${branch}${maybe(text` PREFIX ${name}`)}${page}`,
  text`ACCOUNTS ${branch}${maybe(text` PREFIX ${name}`)}${page}${maybe(text` AT ${time}`)}${oneOf('', ' WITH RULES')}`,
  text`DUMP ${branch}${maybe(text` AFTER ${number}:${oneOf(...'arihu')}:${name}${maybe(text`,${name}`)}`)}${limit}`,
  text`FIND ${tag}${maybe(text` AFTER ${number}:${target}`)}${limit}`,
  text`CHANGES${mostly(text` AFTER ${feedCursor}`, fc.oneof(oneOf('', ' AFTER start'), text` FROM ${time}`, text` AFTER from:${number}`), 2)}${limit}${oneOf('', ' WITH RULES')}`,
);
const some = (item) => fc.array(item, { minLength: 1, maxLength: 3 });
const oneLiner = fc.oneof(
  text`TRANSFER ${target} ${target} ${number}${maybe(text` ONCE ${target}${oneOf('', ' AGAIN')}${maybe(text` TAG ${tag}`)}`)}${memo}${maybe(text` RETRY ${number}`)}`,
  text`TRANSFERS ${some(text`${target} ${target} ${number}${maybe(text` ONCE ${target}`)}${memo}`).map((list) => list.join('; '))}`,
  text`DO ${some(step).map((steps) => steps.join('; '))}${maybe(text`; RETRY ${number}`)}`,
);
const begin = fc.oneof(oneOf('BEGIN'), text`BEGIN RETRY ${number}`);
const rough = (line) => mostly(line, damaged(line), 6);

export const clientLine = rough(
  fc.oneof(
    { weight: 4, arbitrary: step },
    { weight: 4, arbitrary: snapshotRead },
    { weight: 2, arbitrary: oneLiner },
    fc.oneof(begin, oneOf('COMMIT', 'ABORT', 'PING', 'STATUS')),
  ),
);

/** The lines of one transaction, of any kind. */
export const transactionLines = fc.oneof(
  fc.tuple(begin, some(rough(mostly(step, lockedRead, 3))), oneOf('COMMIT')).map((lines) => lines.flat()),
  some(rough(snapshotRead)).map((reads) => ['BEGIN READONLY', ...reads, 'COMMIT']),
  some(rough(oneLiner)),
);
