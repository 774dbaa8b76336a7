import type { Transfer } from '../../../protocol/commands.js';
import type { Key } from '../../../protocol/keys.js';
import type { Change, Found } from '../../../protocol/peer-messages.js';
import { COMMITTED, type Reply } from '../../../protocol/replies.js';
import { asBalance, refuseTransfer } from '../ledger/accounts.js';
import { outcomeToStore, repeatTransfer } from '../ledger/ids.js';

/** A locked key, with its value after the TRANSFERs judged so far. */
export interface Cell {
  readonly key: Key;
  value: Found | undefined;
  /** Where the changes for its branch gather. */
  readonly changes: Change[];
}

export interface Cells {
  readonly from: Cell;
  readonly to: Cell;
  readonly id: Cell | undefined;
}

/** Puts one TRANSFER to the ledger's rules, and records its effects in its cells. */
export function judge(transfer: Transfer, { from, to, id }: Cells, part: number): Reply {
  if (transfer.id && typeof id?.value === 'string') return repeatTransfer(transfer, transfer.id, id.value);
  const failure = refuseTransfer(transfer, asBalance(from.value), asBalance(to.value));
  if (failure === undefined) {
    change(from, -transfer.amount, part);
    change(to, transfer.amount, part);
  }
  const outcome = id && outcomeToStore(transfer, failure);
  if (id && outcome !== undefined) change(id, outcome, part);
  return failure ?? COMMITTED;
}

function change(cell: Cell, value: Change['value'], part: number): void {
  cell.value = typeof value === 'string' ? value : (asBalance(cell.value) ?? 0n) + value;
  cell.changes.push({ key: cell.key, value, part });
}
