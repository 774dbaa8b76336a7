/** How large a read's reply can be, judged without making it. */
import type { UsedId } from '../../../protocol/data/used-ids.js';
import { type Stored, usedIdIn } from '../../../protocol/data/values.js';
import type { Operation } from '../../../protocol/language/commands.js';
import { type Key, keyOf } from '../../../protocol/data/keys.js';
import { LIMITS } from '../../../protocol/data/limits.js';
import { toJson } from '../../../protocol/problem.js';

/** JSON spells a control character in six bytes. */
export const ESCAPE_BYTES = 6;
/** A name and its figures. */
const ROW_BYTES = 256;
/** Of a move: its two amounts, and the names of its fields. */
const FIGURES_BYTES = 160;
const LARGEST_ROW_BYTES = ROW_BYTES + ESCAPE_BYTES * LIMITS.valueBytes;

export function mayBeLarge(command: { readonly verb: string }): boolean {
  return command.verb === 'GET' || command.verb === 'LOOKUP' || 'limit' in command;
}

/** The room that a reply needs before it is made; zero if it is short. `read` gives what a key holds. */
export function roomNeeded(operation: Operation, read: (key: Key) => Stored): number {
  const bytes = largestReply(operation, read);
  return bytes > LIMITS.shortReplyBytes ? bytes : 0;
}

export function jsonBytes(value: unknown): number {
  return Buffer.byteLength(toJson(value));
}

function largestReply(operation: Operation, read: (key: Key) => Stored): number {
  // Their limits count transactions, and a few of those can fill a page.
  if (operation.verb === 'CHANGES' || operation.verb === 'FIND') return LIMITS.pageBytes;
  if (operation.verb === 'LOOKUP') return bytesOfId(usedIdIn(read(keyOf('id', operation.name))));
  if ('limit' in operation) {
    const row = operation.verb === 'ACCOUNTS' ? ROW_BYTES : LARGEST_ROW_BYTES;
    return Math.min(operation.limit * row, LIMITS.pageBytes + row);
  }
  const value = operation.verb === 'GET' ? read(keyOf('record', operation.name)).value : undefined;
  if (typeof value !== 'string') return 0;
  return value.length > LIMITS.shortReplyBytes ? ESCAPE_BYTES * value.length : jsonBytes(value);
}

function bytesOfId(used: UsedId | undefined): number {
  const texts = used?.moves?.map(({ from, to, memo, refundOf }) => [from, to, memo, refundOf]) ?? [];
  return ROW_BYTES + FIGURES_BYTES * texts.length + jsonBytes([texts, used?.tags]);
}
