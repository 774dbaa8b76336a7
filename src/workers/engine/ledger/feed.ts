/**
 * CHANGES: every history entry of every branch, in one order. Transactions are ordered by commit time, then
 * part, then id; a transaction's entries by branch, account and seq. WITH RULES, each branch's changes of
 * rules follow its entries, by account and seq, so a cursor means one place in both forms. A restore keeps that order.
 *
 * It runs in a snapshot, since nothing more can commit at or below a snapshot's time. Each branch gives its
 * part of the next page, and the coordinator merges them as far as all are known to be whole.
 */
import type { OperationOf } from '../../../protocol/language/commands.js';
import {
  type FeedCursor,
  formatFeedCursor,
  formatFeedPlace,
} from '../../../protocol/language/feed-cursor.js';
import { keyOf, nameOf } from '../../../protocol/data/keys.js';
import { LIMITS } from '../../../protocol/data/limits.js';
import { compareNames } from '../../../protocol/data/names.js';
import { detailsOf, type FeedRulesEntry } from '../../../protocol/language/pages.js';
import {
  type FeedPart,
  type FeedPiece,
  jsonResult,
  type ReadResult,
} from '../../../protocol/peers/results.js';
import { quote, toJson } from '../../../protocol/problem.js';
import { errorReply, type Failure } from '../../../protocol/language/replies.js';
import { formatTime } from '../../../protocol/data/times.js';
import { splitPartId } from '../../../protocol/data/transaction-id.js';
import {
  comparePostings,
  compareTransactions,
  endOfTransaction,
  type PostingPlace,
  startOfTime,
  startOfTransaction,
  type TransactionPlace,
} from '../state/feed-order.js';
import type { Posting } from '../state/store.js';
import type { Versions } from '../state/versions.js';
import { type RulePosting, rulePostings } from './rule-history.js';
import { type Caller, isLimited, owns } from '../../../protocol/data/caller.js';
import { MOST_PASSED_OVER } from './key-rules.js';

type Changes = OperationOf<'CHANGES'>;
type Listed = Posting | RulePosting;

/** A piece that is being made. */
interface Draft {
  json: string;
  rules: string;
  last: Listed;
}

interface Piece extends FeedPiece {
  readonly branch: string;
}

/** What parts the fields of a piece on its way to the coordinator. */
const SEPARATOR_BYTES = 6;

export function feedPart(versions: Versions, read: Changes, time: number, branch: string): FeedPart {
  const { cursor, limit, from = 0, withRules, caller } = read;
  const start = cursor && { ...cursor, part: splitPartId(cursor.txn)[1] };
  const knowsCursor = start !== undefined && hasTransaction(versions, start, time);
  const after = start ? placeOn(branch, start) : startOfTime(Math.min(Math.max(0, from * 1000), time + 1));
  const entries = versions.postings(after, time, limit + 1);
  const pieces: FeedPiece[] = [];
  let [bytes, hasMore] = [0, false];
  let piece: Draft | undefined;
  const all = withRules ? interleave(entries, rulePostings(versions, after, time, limit + 1)) : entries;
  const search: Search = { stoppedAt: undefined };
  for (const posting of isLimited(caller) ? ownPostings(all, caller, search) : all) {
    if (piece !== undefined) {
      const isFull = bytes + piece.json.length + piece.rules.length >= LIMITS.pageBytes;
      const continues = compareTransactions(posting, piece.last) === 0;
      if (continues && !isFull) {
        extend(piece, posting, branch);
        continue;
      }
      const finished = pieceOf(piece, continues);
      bytes += sizeOf(finished);
      hasMore = pieces.push(finished) === limit || isFull;
      if (hasMore) break;
    }
    piece = { json: '', rules: '', last: posting };
    extend(piece, posting, branch);
  }
  if (piece !== undefined && !hasMore) pieces.push(pieceOf(piece, false));
  if (search.stoppedAt === undefined) return { kind: 'feed', knowsCursor, hasMore, pieces };
  const mark = pieceOf({ json: '', rules: '', last: search.stoppedAt }, false);
  return { kind: 'feed', knowsCursor, hasMore: true, pieces: [...pieces, mark] };
}

interface Search {
  stoppedAt: Listed | undefined;
}

/** After passing over many of others, it stops at the end of a transaction, so that the cursor names no account. */
function* ownPostings(all: Iterable<Listed>, caller: Caller, search: Search): Generator<Listed> {
  let passedOver = 0;
  let previous: Listed | undefined;
  for (const posting of all) {
    if (previous && passedOver >= MOST_PASSED_OVER && compareTransactions(posting, previous) !== 0)
      return void (search.stoppedAt = previous);
    previous = posting;
    if (owns(caller, nameOf(posting.key))) yield posting;
    else passedOver++;
  }
}

/** One that changed only rules needs no wait for the store, which had it before it could be in a cursor. */
function hasTransaction(versions: Versions, transaction: TransactionPlace, time: number): boolean {
  const start = startOfTransaction(transaction);
  const beginsWithIt = ([first]: Iterable<Listed>): boolean =>
    first !== undefined && compareTransactions(first, start) === 0;
  return (
    beginsWithIt(versions.postings(start, time, 1)) || beginsWithIt(rulePostings(versions, start, time, 1))
  );
}

function* interleave(entries: Iterable<Posting>, changes: Generator<RulePosting>): Generator<Listed> {
  let change = changes.next();
  for (const entry of entries) {
    for (; !change.done && comparePostings(change.value, entry) < 0; change = changes.next())
      yield change.value;
    yield entry;
  }
  for (; !change.done; change = changes.next()) yield change.value;
}

/** `wasLost` says of a branch that it was abandoned, and so cannot vouch for a cursor. */
export function mergeFeed(
  parts: ReadonlyMap<string, FeedPart>,
  read: Changes,
  wasLost: (branch: string) => boolean,
): ReadResult | Failure {
  const { cursor, limit, withRules } = read;
  let next = formatFeedPlace(read);
  if (cursor && !wasLost(cursor.branch) && ![...parts.values()].some((part) => part.knowsCursor)) {
    const why = 'it is from another cluster, or later than the backup that this one was restored from';
    return errorReply('bad-cursor', `no branch has the transaction of cursor ${quote(next)}: ${why}`);
  }
  const changes: string[] = [];
  let bytes = 0;
  for (const whole of mergePieces(parts)) {
    const cutAt = whole.findIndex(({ cut }) => cut !== undefined);
    // A transaction is split only if it has a page to itself, and still does not fit.
    if (cutAt >= 0 && changes.length > 0) break;
    const pieces = cutAt < 0 ? whole : whole.slice(0, cutAt + 1);
    const { time, txn, branch, cut } = pieces.at(-1) as Piece;
    next = formatFeedCursor(cut ? { time, txn, branch, entry: cut } : { time, txn, branch });
    if (pieces.every((piece) => piece.json === '' && piece.rules === '')) continue;
    const entries = listOf(pieces.map(({ json }) => json));
    const rules = withRules ? `"rules":[${listOf(pieces.map((piece) => piece.rules))}],` : '';
    const ending = `"cursor":"${next}"${cut ? ',"continues":true' : ''}`;
    changes.push(
      `{"time":"${formatTime(time)}","transaction":"${txn}","entries":[${entries}],${rules}${ending}}`,
    );
    bytes += entries.length + rules.length;
    if (cut || changes.length === limit || bytes >= LIMITS.pageBytes) break;
  }
  return jsonResult(`{"changes":[${changes.join(',')}],"next":"${next}"}`);
}

/** The pieces of each transaction in turn, up to the first point at which some branch stopped. */
function mergePieces(parts: ReadonlyMap<string, FeedPart>): Generator<Piece[]> {
  const pieces: Piece[] = [];
  let horizon: TransactionPlace | undefined;
  for (const [branch, { pieces: own, hasMore }] of parts) {
    for (const { time, part, txn, cut, json, rules = '' } of own)
      pieces.push({ time, part, txn, cut, json, rules, branch });
    const last = own.at(-1);
    if (hasMore && last && (horizon === undefined || compareTransactions(last, horizon) < 0)) horizon = last;
  }
  const known = pieces.filter((piece) => horizon === undefined || compareTransactions(piece, horizon) <= 0);
  return byTransaction(
    known.sort((left, right) => compareTransactions(left, right) || compareNames(left.branch, right.branch)),
  );
}

function* byTransaction(sorted: Piece[]): Generator<Piece[]> {
  for (let start = 0, end = 1; start < sorted.length; end++) {
    const item = sorted[end];
    if (item !== undefined && compareTransactions(item, sorted[start] as Piece) === 0) continue;
    yield sorted.slice(start, end);
    start = end;
  }
}

/** Where a cursor stands among one branch's postings. A transaction's branches come in the order of their names. */
function placeOn(branch: string, cursor: FeedCursor & TransactionPlace): PostingPlace {
  const { time, part, txn, entry } = cursor;
  const order = compareNames(branch, cursor.branch);
  if (entry === undefined || order < 0) return endOfTransaction(cursor);
  if (order > 0) return startOfTransaction(cursor);
  return { time, part, txn, key: keyOf(entry.ofRules ? 'rules' : 'account', entry.name), seq: entry.seq };
}

function formatEntry({ key, seq, amount, balance, metadata }: Posting, branch: string): string {
  const ending = metadata === undefined ? '}' : `,${toJson(detailsOf(metadata)).slice(1)}`;
  return `{"account":"${branch}.${nameOf(key)}","seq":${seq},"amount":"${amount}","balance":"${balance}"${ending}`;
}

function extend(piece: Draft, posting: Listed, branch: string): void {
  piece.last = posting;
  if ('rules' in posting) {
    const { key, seq, rules } = posting;
    const change: FeedRulesEntry = { account: `${branch}.${nameOf(key)}`, seq, ...rules };
    piece.rules += (piece.rules && ',') + toJson(change);
  } else {
    piece.json += (piece.json && ',') + formatEntry(posting, branch);
  }
}

function pieceOf({ last, json, rules }: Draft, isCut: boolean): FeedPiece {
  const { time, part, txn, key, seq } = last;
  const cut = isCut ? { name: nameOf(key), seq } : undefined;
  if (rules === '') return { time, part, txn, cut, json };
  return { time, part, txn, cut: cut && { ...cut, ofRules: true }, json, rules };
}

function sizeOf({ time, part, txn, json, rules = '' }: FeedPiece): number {
  return `${time}${part}`.length + txn.length + json.length + rules.length + SEPARATOR_BYTES;
}

function listOf(texts: readonly (string | undefined)[]): string {
  return texts.filter(Boolean).join(',');
}
