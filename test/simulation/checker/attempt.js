/** Turns the lines of one attempt into its operations, its effects and its outcome. */
import { effectsOf, parseOneLine, parseStep, paymentOf } from './operations.js';
import { Violation } from './violation.js';

/** The refusals that an id remembers. */
export const REMEMBERED = new Set([
  'NOT FOUND',
  ...['negative-balance', 'unbalanced', 'closed', 'frozen', 'not-empty'].map((reason) => `ABORTED ${reason}`),
  ...['not-found', 'exists', 'settled', 'expired', 'exceeded'].map((reason) => `ABORTED hold-${reason}`),
  ...['payment-not-found', 'refund-exceeded'].map((reason) => `ABORTED ${reason}`),
]);

/** Failures that say something about the data, and so must be justified. */
const REFUSALS = new Set([...REMEMBERED, 'DUPLICATE', 'ABORTED overflow', 'ERROR currency-mismatch']);

export function isOneLine(command) {
  return command.startsWith('TRANSFER') || command.startsWith('DO ');
}

/** A failure without its message. */
export function kindOf(reply) {
  return reply?.split(' ', 2).join(' ');
}

export function isFailure(reply) {
  return reply !== null && /^(ABORTED|NOT FOUND|DUPLICATE|ERROR)/.test(reply);
}

export function parseAttempt({ client, coordinator, start, end, steps, clocks }) {
  const [first] = steps[0];
  const kind = isOneLine(first)
    ? 'transfer'
    : first.startsWith('BEGIN READONLY')
      ? 'snapshot'
      : 'transaction';
  const last = kind === 'transfer' ? 0 : steps.findIndex(endsTransaction);
  const [command, reply] = steps[last] ?? ['', null];
  const outcome = outcomeOf(command, reply);
  const operations =
    kind === 'transfer'
      ? parseOneLine(first)
      : steps.slice(1, last < 0 ? undefined : last + 1).flatMap(parseStep);
  const { changes, records, ids } = effectsOf(operations);
  const attempt = {
    client,
    coordinator,
    steps,
    clocks,
    kind,
    outcome,
    operations,
    start,
    // Work whose outcome is unknown may yet take effect at any time.
    end: outcome === 'unknown' ? Infinity : end,
    failure: outcome === 'failed' ? reply : null,
    // The only conflict that a one-shot hears of is that of a REST.
    refusal:
      REFUSALS.has(kindOf(reply)) || (kind === 'transfer' && reply === 'ABORTED conflict')
        ? kindOf(reply)
        : undefined,
    changes,
    records,
    ids,
    payment: paymentOf(
      steps.map(([line]) => line),
      operations,
    ),
    again: first.includes(' AGAIN'),
  };
  if (steps.slice(last + 1).some(([, later]) => later === 'COMMIT OK') && last >= 0) {
    throw new Violation('commit after failure', describe(attempt));
  }
  if (kind === 'snapshot' && outcome === 'unknown') return { ...attempt, outcome: 'failed', end };
  return attempt;
}

export function describe({ client, start, end, steps }) {
  const lines = steps.map(([command, reply]) => `${command} -> ${reply?.slice(0, 200) ?? '(no reply)'}`);
  return `${client} [${start}, ${end}] { ${lines.join('; ')} }`;
}

function endsTransaction([command, reply]) {
  return command === 'COMMIT' || command === 'ABORT' || isFailure(reply);
}

function outcomeOf(command, reply) {
  if (reply === 'COMMIT OK') return 'committed';
  const commits = command === 'COMMIT' || isOneLine(command);
  return commits && (reply === null || reply.startsWith('ERROR unknown-outcome')) ? 'unknown' : 'failed';
}
