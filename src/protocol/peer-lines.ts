/** Peer messages as lines: `<txn> <VERB> [arguments]`. Both kinds of link use this one codec. */
import type { Operation } from './commands.js';
import {
  type Change,
  IN_BATCH,
  type Found,
  MANNERS,
  type PeerMessage,
  type RequestOf,
  TAKEN,
} from './peer-messages.js';
import { type ErrorCode, toJson } from './problem.js';
import { ABORT_REASONS, aborted, DUPLICATE, errorReply, type Failure, NOT_FOUND } from './replies.js';
import { Words } from './words.js';

/** Sent in the greeting. Branches with different versions refuse to link. */
export const PEER_PROTOCOL_VERSION = 2;

export function formatPeerMessage(message: PeerMessage): string {
  const head = `${message.txn} ${message.type}`;
  switch (message.type) {
    case 'RUN':
      return `${head} ${message.age} ${message.first ? 'first' : 'next'} ${formatAsked(message)}`;
    case 'READ':
      return `${head} ${formatAsked(message)}`;
    case 'LARGE':
      return `${head} ${message.bytes}`;
    case 'LOCK':
      return `${head} ${message.age} ${message.manner} ${message.keys.join(' ')}`;
    case 'LOCKED':
      return `${head} ${message.time} ${message.found.map(formatFound).join(' ')}`;
    case 'STAGE':
      return `${head} ${message.changes.map(formatChange).join(' ')}`;
    case 'RESULT':
      return message.text === '' ? `${head} ${message.time}` : `${head} ${message.time} ${message.text}`;
    case 'NO':
      return `${head} ${formatFailure(message.failure)}`;
    case 'WAITING':
      return `${head} ${message.subject} ${message.decider ?? ''}`.trimEnd();
    case 'COMMIT':
      return `${head} ${message.time}${message.unsettled ? ` ${message.unsettled.join(' ')}` : ''}`;
    case 'OPEN':
      return [head, ...(message.without ?? [])].join(' ');
    case 'WOUND':
      return `${head} ${message.by} ${message.subject}`;
    default:
      return 'time' in message ? `${head} ${message.time}` : head;
  }
}

/** Throws a `Problem` for a line that is no message. */
export function parsePeerMessage(line: string): PeerMessage {
  const words = new Words(line);
  const message = readMessage(words.next(), words);
  if (!words.done) words.reject();
  return message;
}

function readMessage(txn: string, words: Words): PeerMessage {
  // Each type is given as a literal, which compares faster than a piece of the line.
  switch (words.next()) {
    case 'RUN':
      return {
        txn,
        type: 'RUN',
        age: words.count(),
        first: words.flag('first', 'next'),
        ...readAsked(words),
      };
    case 'RESULT':
      return { txn, type: 'RESULT', time: words.count(), text: words.rest() };
    case 'PREPARE':
      return { txn, type: 'PREPARE' };
    case 'YES':
      return { txn, type: 'YES', time: words.count() };
    case 'COMMIT': {
      const time = words.count();
      if (words.done) return { txn, type: 'COMMIT', time };
      return { txn, type: 'COMMIT', time, unsettled: words.list(() => words.next()) };
    }
    case 'ACK':
      return { txn, type: 'ACK' };
    case 'DECIDE':
      return { txn, type: 'DECIDE' };
    case 'DONE':
      return { txn, type: 'DONE' };
    case 'RELEASE':
      return { txn, type: 'RELEASE', time: words.count() };
    case 'ABORT':
      return { txn, type: 'ABORT' };
    case 'NO':
      return { txn, type: 'NO', failure: readFailure(words) };
    case 'WAITING':
      return { txn, type: 'WAITING', subject: words.next(), ...(!words.done && { decider: words.next() }) };
    case 'WOUND':
      return { txn, type: 'WOUND', by: words.next(), subject: words.next() };
    case 'INQUIRE':
      return { txn, type: 'INQUIRE' };
    case 'LOCK':
      return {
        txn,
        type: 'LOCK',
        age: words.count(),
        manner: words.oneOf(MANNERS),
        keys: words.list(() => words.key()),
      };
    case 'LOCKED':
      return { txn, type: 'LOCKED', time: words.count(), found: words.list(readFound) };
    case 'STAGE':
      return { txn, type: 'STAGE', changes: words.list(readChange) };
    case 'OPEN':
      return { txn, type: 'OPEN', ...(!words.done && { without: words.list(() => words.next()) }) };
    case 'OPENED':
      return { txn, type: 'OPENED', time: words.count() };
    case 'PIN':
      return { txn, type: 'PIN', time: words.count() };
    case 'READ':
      return { txn, type: 'READ', ...readAsked(words) };
    case 'LARGE':
      return { txn, type: 'LARGE', bytes: words.count() };
    case 'CLOSE':
      return { txn, type: 'CLOSE' };
    default:
      return words.reject();
  }
}

type Asked = Pick<RequestOf<'READ'>, 'operation' | 'hasRoom'>;

function formatAsked({ operation, hasRoom }: Asked): string {
  return hasRoom ? `room ${formatOperation(operation)}` : formatOperation(operation);
}

function readAsked(words: Words): Asked {
  return words.skip('room')
    ? { operation: readOperation(words), hasRoom: true }
    : { operation: readOperation(words) };
}

function formatOperation(operation: Operation): string {
  const head = `${operation.verb} ${operation.branch}`;
  switch (operation.verb) {
    case 'DEPOSIT':
    case 'WITHDRAW':
      return `${head} ${operation.name} ${operation.amount}`;
    case 'BALANCE':
    case 'GET':
      return `${head} ${operation.name}${operation.forUpdate ? ' for-update' : ''}`;
    case 'PUT':
      return `${head} ${operation.name} ${toJson(operation.value)}`;
    case 'HISTORY':
      return `${head} ${operation.name} ${operation.before} ${operation.limit}`;
    case 'ACCOUNTS':
    case 'RECORDS':
    case 'DUMP':
      return `${head} ${operation.limit} ${operation.after}`.trimEnd();
    default:
      return `${head} ${operation.name}`;
  }
}

function readOperation(words: Words): Operation {
  const verb = words.oneOf(OPERATIONS);
  const branch = words.next();
  switch (verb) {
    case 'DEPOSIT':
    case 'WITHDRAW':
      return { verb, branch, name: words.next(), amount: words.integer(words.next()) };
    case 'BALANCE':
    case 'GET': {
      const name = words.next();
      if (words.done) return { verb, branch, name };
      return words.next() === 'for-update' ? { verb, branch, name, forUpdate: true } : words.reject();
    }
    case 'PUT':
      return { verb, branch, name: words.next(), value: words.jsonString() };
    case 'HISTORY':
      return { verb, branch, name: words.next(), before: words.count(), limit: words.count() };
    case 'ACCOUNTS':
    case 'RECORDS':
    case 'DUMP':
      return { verb, branch, limit: words.count(), after: words.rest() };
    default:
      return { verb, branch, name: words.next() };
  }
}

const OPERATIONS: readonly Operation['verb'][] = [
  ...(['DEPOSIT', 'WITHDRAW', 'BALANCE', 'PUT', 'GET', 'DELETE', 'ONCE'] as const),
  ...(['HISTORY', 'ACCOUNTS', 'RECORDS', 'DUMP'] as const),
];

function formatFailure(failure: Failure): string {
  if (failure.kind === 'aborted') return `aborted ${failure.reason} ${failure.cause}`.trimEnd();
  return failure.kind === 'error' ? `error ${failure.code} ${failure.message}` : failure.kind;
}

function readFailure(words: Words): Failure {
  switch (words.oneOf(['aborted', 'error', 'not-found', 'duplicate'] as const)) {
    case 'aborted':
      return aborted(words.oneOf(ABORT_REASONS), words.rest());
    case 'error':
      return errorReply(words.next() as ErrorCode, words.rest());
    case 'not-found':
      return NOT_FOUND;
    case 'duplicate':
      return DUPLICATE;
  }
}

/** `?` is in a batch, `!` is taken, `-` is absent, `=text` is an id's outcome, and the rest are numbers. */
function formatFound(found: Found): string {
  if (typeof found === 'bigint') return found.toString();
  if (typeof found === 'string') return `=${found}`;
  return found === IN_BATCH ? '?' : found === TAKEN ? '!' : '-';
}

function readFound(words: Words): Found {
  const word = words.next();
  if (word.startsWith('=')) return word.slice(1);
  return word === '?' ? IN_BATCH : word === '!' ? TAKEN : word === '-' ? null : words.integer(word);
}

function formatChange({ key, value, part }: Change): string {
  return `${key} ${formatFound(value)} ${part}`;
}

function readChange(words: Words): Change {
  const key = words.key();
  const value = readFound(words);
  return value === null || typeof value === 'symbol' ? words.reject() : { key, value, part: words.count() };
}
