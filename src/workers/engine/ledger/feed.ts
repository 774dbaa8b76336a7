/**
 * CHANGES: every history entry of every branch, in one order. Transactions are ordered by commit time, then
 * part, then id; a transaction's entries by branch, account and seq. A restore keeps that order.
 *
 * It runs in a snapshot, since nothing more can commit at or below a snapshot's time. Each branch gives its
 * part of the next page, and the coordinator merges them as far as all are known to be whole.
 */
import type { OperationOf } from '../../../protocol/commands.js';
import { type FeedCursor, formatFeedCursor } from '../../../protocol/feed-cursor.js';
import { keyOf, nameOf } from '../../../protocol/keys.js';
import { LIMITS } from '../../../protocol/limits.js';
import { compareNames } from '../../../protocol/names.js';
import { detailsOf } from '../../../protocol/pages.js';
import { quote, toJson } from '../../../protocol/problem.js';
import { errorReply, type Failure } from '../../../protocol/replies.js';
import { formatTime } from '../../../protocol/times.js';
import { splitPartId, type TransactionId } from '../../../protocol/transaction-id.js';
import type { Posting } from '../state/store.js';
import type { Versions } from '../state/versions.js';

type Changes = OperationOf<'CHANGES'>;

/** A transaction's place in the feed. */
interface Place {
  readonly time: number;
  readonly part: number;
  readonly txn: TransactionId;
}

/** One transaction's entries on one branch, as JSON that the coordinator need not parse. */
interface Piece extends Place {
  readonly branch: string;
  readonly json: string;
  /** The last entry given, if the branch's part ended in the middle of the transaction. */
  readonly cut: FeedCursor['entry'];
}

/**
 * A branch's part, with tabs between its pieces. First come two digits: whether it has the cursor's
 * transaction, and whether it stopped before the snapshot's time. A piece is `<time> <part> <txn> <cut> <json>`.
 */
export function feedPart(
  versions: Versions,
  { cursor, limit }: Changes,
  time: number,
  branch: string,
): string {
  const start = cursor && { ...cursor, part: splitPartId(cursor.txn)[1] };
  let [text, count, seen, more] = ['', 0, false, false];
  for (const postings of transactionsBetween(versions, cursor?.time ?? 0, time, limit)) {
    const order = start === undefined ? 1 : comparePlaces(postings[0] as Posting, start);
    seen ||= order === 0;
    const due =
      order > 0 ? postings : order < 0 ? [] : postings.filter((posting) => follows(posting, branch, cursor));
    if (due.length === 0) continue;
    more = count === limit || text.length >= LIMITS.pageBytes;
    if (more) break;
    text += `\t${formatPiece(due, branch, LIMITS.pageBytes - text.length)}`;
    count++;
  }
  return `${Number(seen)}${Number(more)}${text}`;
}

/** `wasLost` says of a branch that it was abandoned, and so cannot vouch for a cursor. */
export function mergeFeed(
  parts: ReadonlyMap<string, string>,
  { cursor, limit }: Changes,
  wasLost: (branch: string) => boolean,
): string | Failure {
  let next = formatFeedCursor(cursor);
  if (cursor && !wasLost(cursor.branch) && ![...parts.values()].some((part) => part.startsWith('1'))) {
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
    const entries = pieces.map(({ json }) => json).join(',');
    const ending = `"cursor":"${next}"${cut ? ',"continues":true' : ''}`;
    changes.push(`{"time":"${formatTime(time)}","transaction":"${txn}","entries":[${entries}],${ending}}`);
    bytes += entries.length;
    if (cut || changes.length === limit || bytes >= LIMITS.pageBytes) break;
  }
  return `{"changes":[${changes.join(',')}],"next":"${next}"}`;
}

/** The pieces of each transaction in turn, up to the first point at which some branch stopped. */
function mergePieces(parts: ReadonlyMap<string, string>): Generator<Piece[]> {
  let pieces: Piece[] = [];
  let horizon: Place | undefined;
  for (const [branch, part] of parts) {
    const [flags = '', ...texts] = part.split('\t');
    pieces = pieces.concat(texts.map((text) => parsePiece(text, branch)));
    const last = pieces.at(-1);
    if (flags.endsWith('1') && last && (horizon === undefined || comparePlaces(last, horizon) < 0))
      horizon = last;
  }
  const known = pieces.filter((piece) => horizon === undefined || comparePlaces(piece, horizon) <= 0);
  return byTransaction(
    known.sort((left, right) => comparePlaces(left, right) || compareNames(left.branch, right.branch)),
  );
}

function* transactionsBetween(
  versions: Versions,
  start: number,
  end: number,
  limit: number,
): Generator<Posting[]> {
  for (let from = start; from <= end;) {
    const { postings, until } = versions.postings(from, Math.min(limit, 2048));
    const visible = postings.filter(({ time }) => time <= end);
    yield* byTransaction(
      visible.sort((left, right) => comparePlaces(left, right) || compareEntries(left, right)),
    );
    from = until;
  }
}

function* byTransaction<Item extends Place>(sorted: Item[]): Generator<Item[]> {
  for (let start = 0, end = 1; start < sorted.length; end++) {
    const item = sorted[end];
    if (item !== undefined && comparePlaces(item, sorted[start] as Item) === 0) continue;
    yield sorted.slice(start, end);
    start = end;
  }
}

/** Whether an entry of the cursor's own transaction has yet to be given. */
function follows(posting: Posting, branch: string, cursor: FeedCursor | undefined): boolean {
  if (cursor?.entry === undefined) return false;
  const { name, seq } = cursor.entry;
  return (
    (compareNames(branch, cursor.branch) || compareEntries(posting, { key: keyOf('account', name), seq })) > 0
  );
}

function formatPiece(postings: Posting[], branch: string, room: number): string {
  let [json, cut] = ['', '-'];
  for (const [index, { key, seq, amount, balance, story }] of postings.entries()) {
    const ending = story === undefined ? '}' : `,${toJson(detailsOf(story)).slice(1)}`;
    json += `${index > 0 ? ',' : ''}{"account":"${branch}.${nameOf(key)}","seq":${seq},"amount":"${amount}","balance":"${balance}"${ending}`;
    if (json.length < room || index === postings.length - 1) continue;
    cut = `${seq},${nameOf(key)}`;
    break;
  }
  const { time, part, txn } = postings[0] as Posting;
  return `${time} ${part} ${txn} ${cut} ${json}`;
}

function parsePiece(text: string, branch: string): Piece {
  const [head = '', time, part, txn = '', seq, name] =
    /^(\d+) (\d+) (\S+) (?:-|(\d+),(\S+)) /.exec(text) ?? [];
  const cut = name === undefined ? undefined : { name, seq: Number(seq) };
  return { time: Number(time), part: Number(part), txn, branch, json: text.slice(head.length), cut };
}

function comparePlaces(left: Place, right: Place): number {
  return (
    left.time - right.time ||
    left.part - right.part ||
    (left.txn === right.txn ? 0 : left.txn < right.txn ? -1 : 1)
  );
}

function compareEntries(left: Posting, right: Pick<Posting, 'key' | 'seq'>): number {
  return compareNames(left.key, right.key) || left.seq - right.seq;
}
