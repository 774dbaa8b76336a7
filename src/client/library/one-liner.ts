import { LIMITS } from '../../protocol/data/limits.js';
import { formatTarget } from '../../protocol/data/names.js';
import type { OperationOf, Step } from '../../protocol/language/commands.js';
import { formatDo, formatPayment, formatTag } from '../../protocol/language/format-command.js';
import { RequestError } from '../errors.js';
import type { Identity } from './identity.js';

/** Room for the tag, the id and the age. A longer line would end the connection, and every call on it. */
export const LONGEST_STEPS = LIMITS.lineBytes - 512;
const NEEDS_ACCOUNT: readonly Step['verb'][] = [
  'WITHDRAW',
  'MOVE',
  'REFUND',
  'HOLD',
  'CLOSE',
  'FREEZE',
  'UNFREEZE',
];

/** A whole transaction in one line. */
export interface OneLiner {
  readonly command: string;
  /** That of its first name, which had best coordinate. */
  readonly branch: string | undefined;
  /** The accounts that NOT FOUND may be about. */
  readonly required: readonly string[];
  readonly identity: Identity;
}

/** Unlike a MOVE, a TRANSFER may name one account twice. */
export function transferLine(move: OperationOf<'MOVE'>, identity: Identity): OneLiner {
  return {
    command: `TRANSFER ${paymentWords(move, identity)}`,
    branch: move.branch,
    required: [formatTarget(move)],
    identity,
  };
}

/** What follows the verb of a TRANSFER, and each member of a TRANSFERS. */
export function paymentWords(move: OperationOf<'MOVE'>, identity: Identity): string {
  return formatPayment(move, onceWords(identity)) + tagWords(identity, ' ');
}

export function doLine(steps: readonly Step[], identity: Identity): OneLiner {
  const id = onceWords(identity);
  const command = formatDo(steps, id) + tagWords(identity, '; ');
  if (
    3 * command.length > LONGEST_STEPS &&
    Buffer.byteLength(command) - Buffer.byteLength(formatDo([], id)) > LONGEST_STEPS
  ) {
    throw new RequestError('limit', `the steps come to over ${LONGEST_STEPS} bytes; use a transaction`);
  }
  return { command, branch: steps[0]?.branch, required: requiredBy(steps), identity };
}

function onceWords({ id, again, witness, as }: Identity): string | undefined {
  return id && `${id}${again ? ' AGAIN' : ''}${witness ? ' RECEIPT' : ''}${as ? ` AS ${as}` : ''}`;
}

function tagWords({ tags }: Identity, separator: string): string {
  return tags.length === 0 ? '' : tags.map((tag) => `${separator}TAG ${formatTag(tag)}`).join('');
}

/** The accounts that a step needs, and that no step before it has made. */
function requiredBy(steps: readonly Step[]): string[] {
  const [made, required] = [new Set<string>(), new Set<string>()];
  for (const step of steps) {
    const subject = formatTarget(step);
    if (NEEDS_ACCOUNT.includes(step.verb) && !made.has(subject)) required.add(subject);
    if (step.verb !== 'PUT' && step.verb !== 'DELETE') made.add(subject);
    if ('to' in step) made.add(formatTarget(step.to));
  }
  return [...required];
}
