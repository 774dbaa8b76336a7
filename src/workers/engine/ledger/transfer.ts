/** What one TRANSFER does, given the keys that it has locked. */
import { overflows } from '../../../protocol/amounts.js';
import type { Transfer } from '../../../protocol/commands.js';
import type { Key } from '../../../protocol/keys.js';
import { formatTarget } from '../../../protocol/names.js';
import type { Change, Found } from '../../../protocol/peer-messages.js';
import { quote } from '../../../protocol/problem.js';
import {
  aborted,
  COMMITTED,
  DUPLICATE,
  errorReply,
  NOT_FOUND,
  type Reply,
} from '../../../protocol/replies.js';
import { USED_BY_ONCE } from './operations.js';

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

/** An id stores `<outcome>,<from>,<to>,<amount>`. Names hold no commas. */
type Outcome = 'committed' | 'not-found' | 'negative-balance';

export function judgeTransfer(transfer: Transfer, { from, to, id }: Cells, part: number): Reply {
  if (typeof id?.value === 'string') return repeat(transfer, id.value);
  const { amount } = transfer;
  let outcome: Outcome = 'committed';
  if (typeof from.value !== 'bigint') outcome = 'not-found';
  else if (from !== to && overflows(balanceOf(to) + amount))
    return aborted('overflow', formatTarget(transfer.to));
  else if (from !== to && from.value < amount) outcome = 'negative-balance';

  if (outcome === 'committed') {
    move(from, -amount, part);
    move(to, amount, part);
  }
  if (id !== undefined) {
    id.value = `${outcome},${argumentsOf(transfer)}`;
    id.changes.push({ key: id.key, value: id.value, part });
  }
  return outcome === 'committed' ? COMMITTED : refusal(transfer, outcome);
}

/** The reply for a TRANSFER whose id has been used. */
function repeat(transfer: Transfer, stored: string): Reply {
  const comma = stored.indexOf(',');
  if (stored.slice(comma + 1) === argumentsOf(transfer)) {
    const outcome = stored.slice(0, comma) as Outcome;
    return outcome === 'committed' ? DUPLICATE : refusal(transfer, outcome);
  }
  const user = stored === USED_BY_ONCE ? 'ONCE' : 'a TRANSFER with other arguments';
  return errorReply(
    'id-mismatch',
    `id ${quote(transfer.id ? formatTarget(transfer.id) : '')} was used by ${user}`,
  );
}

function refusal(transfer: Transfer, outcome: Exclude<Outcome, 'committed'>): Reply {
  return outcome === 'not-found' ? NOT_FOUND : aborted(outcome, formatTarget(transfer.from));
}

function argumentsOf({ from, to, amount }: Transfer): string {
  return `${formatTarget(from)},${formatTarget(to)},${amount}`;
}

function move(cell: Cell, amount: bigint, part: number): void {
  cell.value = balanceOf(cell) + amount;
  cell.changes.push({ key: cell.key, value: amount, part });
}

function balanceOf({ value }: Cell): bigint {
  return typeof value === 'bigint' ? value : 0n;
}
