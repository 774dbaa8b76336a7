/** The rules of an id. It stores `once`, or a TRANSFER's `<outcome>,<from>,<to>,<amount>`. */
import type { Transfer } from '../../../protocol/commands.js';
import { formatTarget, type Target } from '../../../protocol/names.js';
import { quote } from '../../../protocol/problem.js';
import {
  aborted,
  DUPLICATE,
  errorReply,
  type Failure,
  NOT_FOUND,
  reasonOf,
} from '../../../protocol/replies.js';

export const USED_BY_ONCE = 'once';

/** The reply to a ONCE whose id holds `stored`. */
export function repeatOnce(id: Target, stored: string): Failure {
  return stored === USED_BY_ONCE ? DUPLICATE : mismatch(id, 'a TRANSFER');
}

/** What a TRANSFER stores. An overflow leaves the id unused. */
export function outcomeToStore(transfer: Transfer, failure: Failure | undefined): string | undefined {
  const outcome = failure === undefined ? 'committed' : reasonOf(failure);
  return outcome === 'overflow' ? undefined : `${outcome},${argumentsOf(transfer)}`;
}

/** The reply to a TRANSFER whose id holds `stored`. */
export function repeatTransfer(transfer: Transfer, id: Target, stored: string): Failure {
  if (stored === USED_BY_ONCE) return mismatch(id, 'ONCE');
  const comma = stored.indexOf(',');
  if (stored.slice(comma + 1) !== argumentsOf(transfer))
    return mismatch(id, 'a TRANSFER with other arguments');
  const outcome = stored.slice(0, comma);
  if (outcome === 'committed') return DUPLICATE;
  return outcome === 'not-found' ? NOT_FOUND : aborted('negative-balance', formatTarget(transfer.from));
}

/** Names hold no commas. */
function argumentsOf({ from, to, amount }: Transfer): string {
  return `${formatTarget(from)},${formatTarget(to)},${amount}`;
}

function mismatch(id: Target, user: string): Failure {
  return errorReply('id-mismatch', `id ${quote(formatTarget(id))} was used by ${user}`);
}
