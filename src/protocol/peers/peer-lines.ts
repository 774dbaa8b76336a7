/** Peer messages as lines: `<txn> <VERB> [arguments]`. Both kinds of link use this one codec. */
import {
  formatChange,
  formatFound,
  formatUsedId,
  readChange,
  readFound,
  readUsedId,
} from './change-words.js';
import { isOperation, isStep, type Operation } from '../language/commands.js';
import { formatOperation } from '../language/format-command.js';
import { parseCommand } from '../language/parse-command.js';
import { LEGS, ON_BUSY, type PeerMessage, type RequestOf } from './peer-messages.js';
import type { ErrorCode } from '../problem.js';
import {
  ABORT_REASONS,
  aborted,
  DUPLICATE,
  errorReply,
  type Failure,
  NOT_FOUND,
} from '../language/replies.js';
import { type FeedPiece, type FoundPayment, jsonResult, type Result } from './results.js';
import { Words } from './words.js';
import { type Caller, POWERS } from '../data/caller.js';

/** Sent in the greeting. Branches with different versions refuse to link. */
export const PEER_PROTOCOL_VERSION = 3;

const FROM_PEER = { parse: (branch: string): string => branch, fromPeer: true } as const;

export function formatPeerMessage(message: PeerMessage): string {
  const head = `${message.txn} ${message.type}`;
  switch (message.type) {
    case 'RUN':
      return `${head} ${message.age} ${message.first ? 'first' : 'next'} ${message.leg} ${formatAsked(message)}`;
    case 'LABEL':
      return `${head} ${message.id}${message.used ? ` ${formatUsedId(message.used)}` : ''}`;
    case 'READ':
      return `${head} ${formatAsked(message)}`;
    case 'LARGE':
      return `${head} ${message.bytes}`;
    case 'LOCK':
      return `${head} ${message.age} ${message.onBusy} ${message.keys.join(' ')}`;
    case 'LOCKED':
      return `${head} ${message.time} ${message.now} ${message.found.map(formatFound).join(' ')}`;
    case 'STAGE':
      return `${head} ${message.changes.map(formatChange).join(' ')}`;
    case 'RESULT':
      return `${head} ${message.time} ${formatResult(message.result)}`;
    case 'NO':
      return `${head} ${formatFailure(message.failure)}`;
    case 'WAITING':
      return `${head} ${message.subject}${ifAny(message.decider)}`;
    case 'COMMIT':
      return `${head} ${message.time}${message.unsettled ? ` ${message.unsettled.join(' ')}` : ''}`;
    case 'OPEN':
      return [head, ...(message.branches ?? [])].join(' ');
    case 'WOUND':
      return `${head} ${message.by} ${message.subject}`;
    default:
      return 'time' in message ? `${head} ${message.time}` : head;
  }
}

function ifAny(ending = ''): string {
  return ending === '' ? '' : ` ${ending}`;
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
        leg: words.oneOf(LEGS),
        ...readAsked(words),
      };
    case 'LABEL':
      return { txn, type: 'LABEL', id: words.next(), ...(words.skip('=') && { used: readUsedId(words) }) };
    case 'RESULT':
      return { txn, type: 'RESULT', time: words.count(), result: readResult(words) };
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
      return { txn, type: 'DONE', time: words.count() };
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
        onBusy: words.oneOf(ON_BUSY),
        keys: words.list(() => words.key()),
      };
    case 'LOCKED':
      return { txn, type: 'LOCKED', time: words.count(), now: words.count(), found: words.list(readFound) };
    case 'STAGE':
      return { txn, type: 'STAGE', changes: words.list(readChange) };
    case 'OPEN':
      return {
        txn,
        type: 'OPEN',
        ...(!words.done && { branches: words.list(() => words.next()) }),
      };
    case 'OPENED':
      return { txn, type: 'OPENED', time: words.count() };
    case 'PIN':
      return { txn, type: 'PIN', time: words.count() };
    case 'READ': {
      const { operation, ...room } = readAsked(words);
      return isStep(operation) ? words.reject() : { txn, type: 'READ', operation, ...room };
    }
    case 'LARGE':
      return { txn, type: 'LARGE', bytes: words.count() };
    case 'CLOSE':
      return { txn, type: 'CLOSE' };
    default:
      return words.reject();
  }
}

type Asked = Pick<RequestOf<'RUN'>, 'operation' | 'hasRoom'>;

function formatAsked({ operation, hasRoom }: Asked): string {
  return `${hasRoom ? 'room ' : ''}${formatCaller(operation.caller)}${formatOperation(operation)}`;
}

function readAsked(words: Words): Asked {
  const hasRoom = words.skip('room');
  const caller = words.skip('by') ? readCaller(words) : undefined;
  const operation = readOperation(words);
  if (caller !== undefined) operation.caller = caller;
  return hasRoom ? { operation, hasRoom } : { operation };
}

/** `by shop pay user-,shop-`, or with `*` for all accounts. */
function formatCaller(caller: Caller | undefined): string {
  return caller?.name === undefined
    ? ''
    : `by ${caller.name} ${caller.can} ${caller.accounts?.join() ?? '*'} `;
}

function readCaller(words: Words): Caller {
  return {
    name: words.next(),
    can: words.oneOf(POWERS),
    accounts: words.skip('*') ? null : words.next().split(','),
  };
}

/** An operation travels as its client would write it. The coordinator has checked its branches and names. */
function readOperation(words: Words): Operation {
  const command = parseCommand(words.rest(), FROM_PEER);
  return isOperation(command) ? command : words.reject();
}

function formatResult(result: Result): string {
  switch (result.kind) {
    case 'step':
      return `step${ifAny(result.currency ?? '')}`;
    case 'balance':
      return `balance ${result.balance}`;
    case 'json':
      return `json ${result.json}`;
    case 'found': {
      const payments = result.payments.map(({ time, name, json }) => `${time}${ifAny(name)}${ifAny(json)}`);
      return `found ${result.hasMore ? 'more' : 'all'}${ifAny(payments.join('\t'))}`;
    }
    case 'feed': {
      const flags = `${result.knowsCursor ? 'known' : 'unknown'} ${result.hasMore ? 'more' : 'all'}`;
      // JSON has spaces, but no tabs.
      return `feed ${flags}${ifAny(result.pieces.map(formatPiece).join('\t'))}`;
    }
  }
}

function readResult(words: Words): Result {
  switch (words.next()) {
    case 'step':
      return { kind: 'step', currency: words.done ? null : words.next() };
    case 'balance':
      return { kind: 'balance', balance: words.integer() };
    case 'json':
      return jsonResult(words.rest());
    case 'found':
      return {
        kind: 'found',
        hasMore: words.flag('more', 'all'),
        payments: words.done ? [] : words.rest().split('\t').map(parseFoundPayment),
      };
    case 'feed':
      return {
        kind: 'feed',
        knowsCursor: words.flag('known', 'unknown'),
        hasMore: words.flag('more', 'all'),
        pieces: words.done ? [] : words.rest().split('\t').map(parsePiece),
      };
    default:
      return words.reject();
  }
}

function parseFoundPayment(text: string): FoundPayment {
  const words = new Words(text);
  return { time: words.count(), name: words.done ? '' : words.next(), json: words.rest() };
}

function formatPiece({ time, part, txn, cut, json, rules }: FeedPiece): string {
  const end = cut ? `${cut.ofRules ? 'r ' : ''}${cut.seq} ${cut.name}` : '-';
  return `${time} ${part} ${txn} ${end}${rules === undefined ? '' : ` ~ ${rules}`}${ifAny(json)}`;
}

function parsePiece(text: string): FeedPiece {
  const words = new Words(text);
  return {
    time: words.count(),
    part: words.count(),
    txn: words.next(),
    cut: words.skip('-')
      ? undefined
      : { ...(words.skip('r') && { ofRules: true }), seq: words.count(), name: words.next() },
    ...(words.skip('~') && { rules: words.next() }),
    json: words.done ? '' : words.rest(),
  };
}

function formatFailure(failure: Failure): string {
  if (failure.kind === 'aborted') return `aborted ${failure.reason}${ifAny(failure.cause)}`;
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
