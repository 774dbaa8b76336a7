/** Turns the lines of one attempt into its operations, its effects and its outcome. */
import { Violation } from './violation.js';

const KINDS = {
  DEPOSIT: 'account',
  WITHDRAW: 'account',
  BALANCE: 'account',
  HISTORY: 'account',
  PUT: 'record',
  GET: 'record',
  DELETE: 'record',
  ONCE: 'id',
};

/** Failures that say something about the data, and so must be justified. */
const REFUSALS = new Set(['NOT FOUND', 'DUPLICATE', 'ABORTED negative-balance', 'ABORTED overflow']);

export function isFailure(reply) {
  return reply !== null && /^(ABORTED|NOT FOUND|DUPLICATE|ERROR)/.test(reply);
}

export function parseAttempt({ client, coordinator, start, end, steps }) {
  const [first] = steps[0];
  const kind = first.startsWith('TRANSFER')
    ? 'transfer'
    : first === 'BEGIN READONLY'
      ? 'snapshot'
      : 'transaction';
  const last = kind === 'transfer' ? 0 : steps.findIndex(endsTransaction);
  const [command, reply] = steps[last] ?? ['', null];
  const outcome = outcomeOf(command, reply);
  const operations =
    kind === 'transfer'
      ? transferOperations(steps[0])
      : steps.slice(1, last < 0 ? undefined : last + 1).flatMap(parseStep);
  const { changes, records, ids } = effectsOf(operations);
  const attempt = {
    client,
    coordinator,
    steps,
    kind,
    outcome,
    operations,
    start,
    // Work whose outcome is unknown may yet take effect at any time.
    end: outcome === 'unknown' ? Infinity : end,
    failure: outcome === 'failed' ? reply : null,
    refusal: REFUSALS.has(reply) ? reply : undefined,
    changes,
    records,
    ids,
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
  const commits = command === 'COMMIT' || command.startsWith('TRANSFER');
  return commits && (reply === null || reply.startsWith('ERROR unknown-outcome')) ? 'unknown' : 'failed';
}

function parseStep([command, reply]) {
  const [verb, name, ...words] = command.split(' ');
  const option = (keyword) => (words.includes(keyword) ? words[words.indexOf(keyword) + 1] : undefined);
  const operation = { verb, name, key: `${KINDS[verb]} ${name}`, reply };
  switch (verb) {
    case 'DEPOSIT':
      return { ...operation, amount: BigInt(words[0]) };
    case 'WITHDRAW':
      return { ...operation, amount: -BigInt(words[0]) };
    case 'PUT':
      return { ...operation, value: words[0] };
    case 'DELETE':
      return { ...operation, value: null };
    case 'ONCE':
      return { ...operation, use: 'ONCE' };
    case 'BALANCE':
    case 'GET':
      return operation;
    case 'HISTORY':
      return {
        ...operation,
        before: Number(option('BEFORE') ?? Infinity),
        limit: Number(option('LIMIT') ?? 100),
      };
    case 'ACCOUNTS':
    case 'RECORDS':
    case 'DUMP':
      return {
        verb,
        branch: name,
        after: option('AFTER') ?? '',
        limit: Number(option('LIMIT') ?? 100),
        reply,
      };
    default:
      return [];
  }
}

/** A TRANSFER's one reply speaks for all its operations, so they have none of their own. */
function transferOperations([command]) {
  const [, from, to, amount, , id] = command.split(' ');
  const operations = [`WITHDRAW ${from} ${amount}`, `DEPOSIT ${to} ${amount}`].map((line) =>
    parseStep([line, null]),
  );
  if (id === undefined) return operations;
  return [{ ...parseStep([`ONCE ${id}`, null]), use: command }, ...operations];
}

function effectsOf(operations) {
  const [changes, records, ids] = [new Map(), new Map(), new Map()];
  for (const { key, amount, value, use } of operations) {
    if (amount !== undefined) changes.set(key, (changes.get(key) ?? 0n) + amount);
    if (value !== undefined) records.set(key, value);
    if (use !== undefined) ids.set(key, use);
  }
  for (const [key, amount] of changes) if (amount === 0n) changes.delete(key);
  return { changes, records, ids };
}
