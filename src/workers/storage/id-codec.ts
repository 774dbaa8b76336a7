/** A used id, as bytes. The log and the store's pages of ids share this. */
import { isWide } from '../../protocol/data/amounts.js';
import type { Tag } from '../../protocol/data/tags.js';
import { type Move, OUTCOMES, type UsedId } from '../../protocol/data/used-ids.js';
import { type ByteReader, type ByteWriter, malformed } from './bytes.js';

// These bits are on users' disks: add to them, and never change one.
const HAS = { cause: 1, txn: 2, digest: 4, moves: 8, omitted: 16, tags: 32, by: 64 } as const;
const MOVE_HAS = { memo: 1, refundOf: 2, highWord: 4 } as const;

export function writeUsedId(
  out: ByteWriter,
  { outcome, cause, txn, digest, moves, omitted, tags, by }: UsedId,
): void {
  out.count(OUTCOMES.indexOf(outcome));
  out.count(
    (cause === undefined ? 0 : HAS.cause) |
      (txn === undefined ? 0 : HAS.txn) |
      (digest === undefined ? 0 : HAS.digest) |
      (moves === undefined ? 0 : HAS.moves) |
      (omitted === undefined ? 0 : HAS.omitted) |
      (tags === undefined ? 0 : HAS.tags) |
      (by === undefined ? 0 : HAS.by),
  );
  if (cause !== undefined) out.text(cause);
  if (txn !== undefined) out.text(txn);
  if (digest !== undefined) out.text(digest);
  if (moves !== undefined) out.list(moves, writeMove);
  if (omitted !== undefined) out.count(omitted);
  if (tags !== undefined) out.list(tags, writeTag);
  if (by !== undefined) out.text(by);
}

export function readUsedId(input: ByteReader): UsedId {
  const outcome = OUTCOMES[input.count()];
  if (outcome === undefined) throw malformed('a used id has an unknown outcome');
  const has = input.count();
  return {
    outcome,
    cause: has & HAS.cause ? input.text() : undefined,
    txn: has & HAS.txn ? input.text() : undefined,
    digest: has & HAS.digest ? input.text() : undefined,
    moves: has & HAS.moves ? input.list(readMove) : undefined,
    ...(has & HAS.omitted && { omitted: input.count() }),
    ...(has & HAS.tags && { tags: input.list((): Tag => [input.text(), input.text()]) }),
    ...(has & HAS.by && { by: input.text() }),
  };
}

function writeTag(out: ByteWriter, tag: Tag): void {
  for (const text of tag) out.text(text);
}

function writeMove(out: ByteWriter, { from, to, amount, memo, refundOf }: Move): void {
  const wide = isWide(amount);
  out.count(
    (wide ? MOVE_HAS.highWord : 0) |
      (memo === undefined ? 0 : MOVE_HAS.memo) |
      (refundOf === undefined ? 0 : MOVE_HAS.refundOf),
  );
  out.text(from);
  out.text(to);
  out.money(amount, wide);
  if (wide) out.highWord(amount);
  if (memo !== undefined) out.text(memo);
  if (refundOf !== undefined) out.text(refundOf);
}

function readMove(input: ByteReader): Move {
  const has = input.count();
  const [from, to, low] = [input.text(), input.text(), input.money()];
  const amount = has & MOVE_HAS.highWord ? input.widen(low) : low;
  const memo = has & MOVE_HAS.memo ? input.text() : undefined;
  return { from, to, amount, memo, ...(has & MOVE_HAS.refundOf && { refundOf: input.text() }) };
}
