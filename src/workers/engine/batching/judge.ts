/** Puts a one-shot to the ledger's rules, on what its batch has read. */
import type { OneShot } from '../../../protocol/language/commands.js';
import { keyOf, nameOf } from '../../../protocol/data/keys.js';
import { aborted, COMMITTED, type Failure, type Reply } from '../../../protocol/language/replies.js';
import { usedIdIn } from '../../../protocol/data/values.js';
import { isFunded } from '../ledger/account-rules.js';
import { usedByOneShot, repeatOneShot } from '../ledger/ids.js';
import { keyTouched, targetOf } from '../ledger/operations.js';
import { receiptOf } from '../ledger/payments.js';
import { StepSummary } from '../ledger/step-summary.js';
import { coveredKey, legsOf, runStep } from '../ledger/steps.js';
import type { Cell, Subtransaction } from './subtransaction.js';

/** Asks for every key that it needs. Returns a cell for each leg of each step in turn, and last the id's. */
export function cellsOf(
  { steps, id }: OneShot,
  subtransactionOn: (branch: string) => Subtransaction,
): Cell[] {
  // A plain payment fills just these. An array that grew from nothing would take five times the room.
  const cells = new Array<Cell>(2 * steps.length + 1);
  let count = 0;
  for (const step of steps) {
    for (const leg of legsOf(step)) {
      const subtransaction = subtransactionOn(targetOf(step, leg).branch);
      cells[count++] = subtransaction.cell(keyTouched(step, leg));
      const covered = coveredKey(step, leg);
      if (covered !== undefined) subtransaction.cell(covered);
    }
  }
  if (id !== undefined) cells[count++] = subtransactionOn(id.branch).cell(keyOf('id', id.name));
  if (count < cells.length) cells.length = count;
  return cells;
}

/** Records its effects in the subtransactions of its cells. A refusal leaves only its id's. */
export function judge(oneShot: OneShot, cells: readonly Cell[]): Reply {
  const id = oneShot.id && cells.at(-1);
  const used = id && usedIdIn(id.stored);
  const repeat = oneShot.id && used && repeatOneShot(oneShot, oneShot.id, used);
  if (repeat) return repeat;
  const failure = oneShot.refusal ?? runSteps(oneShot, cells);
  if (failure !== undefined) for (const { owner } of cells) owner.undo();
  const outcome = id && usedByOneShot(oneShot, failure, id.owner.txn);
  if (id && outcome !== undefined) id.owner.put(id.key, outcome);
  return failure ?? COMMITTED;
}

/** The reply for a verdict whose batch has committed at `time`. */
export function replyFor(oneShot: OneShot, verdict: Reply, cells: readonly Cell[], time: number): Reply {
  const id = oneShot.receipt && oneShot.verb === 'DO' && verdict === COMMITTED ? cells.at(-1) : undefined;
  const used = id && usedIdIn(id.stored);
  return used ? { kind: 'committed', receipt: receiptOf(id.key, used, time) } : verdict;
}

/** The steps, and then the checks of a COMMIT. Gives the first of them to fail. */
function runSteps({ steps }: OneShot, cells: readonly Cell[]): Failure | undefined {
  let summary: StepSummary | undefined;
  let legs = 0;
  for (const step of steps) {
    for (const leg of legsOf(step)) {
      const cell = cells[legs++] as Cell;
      cell.owner.current = cell;
      const failure = runStep(step, leg, cell.key, cell.owner, cell.owner.now);
      if (failure !== undefined) return failure;
      const currency = cell.stored.rules?.currency ?? null;
      if (currency !== null || summary !== undefined)
        (summary ??= new StepSummary()).add(step, leg, currency);
    }
  }
  const overdrawn = cells.find(({ before, stored }) => !isFunded(before, stored));
  if (overdrawn === undefined) return summary?.refusal;
  return aborted('negative-balance', `${overdrawn.owner.branch}.${nameOf(overdrawn.key)}`);
}
