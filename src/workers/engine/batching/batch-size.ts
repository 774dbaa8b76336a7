/** Bounds a batch by its members, and by the bytes that it can cause: its messages, its records and what it reads. */
import type { Step, OneShot } from '../../../protocol/language/commands.js';
import { LIMITS } from '../../../protocol/data/limits.js';
import { ESCAPE_BYTES } from '../ledger/reply-size.js';

export const BATCH_BYTES = 4 * 1024 * 1024;

/** A step's names, figures and rules, on both of its legs. */
const STEP_BYTES = 1024;

/** So many stay in the processor's cache from their locks to their replies, which halves their cost. */
const QUICK_MEMBERS = 160;
/** A longer sync is worth sharing among more. A much lower bound would feed itself, as larger batches sync slower. */
const QUICK_SYNC_SECONDS = 0.008;

export function mostMembers(syncSeconds: number): number {
  return Math.round(QUICK_MEMBERS * Math.max(1, syncSeconds / QUICK_SYNC_SECONDS));
}

export function bytesOf({ steps, tags }: OneShot): number {
  let bytes = 0;
  if (tags !== undefined)
    for (const [name, value] of tags) bytes += ESCAPE_BYTES * (name.length + value.length);
  for (const step of steps) bytes += STEP_BYTES + textBytes(step);
  return Math.max(bytes, STEP_BYTES);
}

/** How many of these, from the first on, fit in `room`. One that is larger than that goes alone. */
export function fitInBatch(oneShots: readonly { bytes: number }[], room = BATCH_BYTES): number {
  let total = 0;
  const over = oneShots.findIndex(({ bytes }) => (total += bytes) > room);
  return over < 0 ? oneShots.length : Math.max(1, over);
}

/** A memo goes to both legs. A step on a hold also reads the memo that is stored with that hold. */
function textBytes(step: Step): number {
  const characters =
    step.verb === 'PUT' ? step.value.length : 'memo' in step ? 2 * (step.memo?.length ?? 0) : 0;
  return ESCAPE_BYTES * characters + ('hold' in step ? LIMITS.memoBytes : 0);
}
