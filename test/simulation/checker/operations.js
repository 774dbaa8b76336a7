import { overflows } from '../../support/sequential-ledger.js';

/** Turns a command into operations, each on one key. A page has a `branch` instead, and FIND and the feed have neither. */
const KINDS = { PUT: 'record', GET: 'record', DELETE: 'record', ONCE: 'id', LOOKUP: 'id' };

/** An operation that writes an account has an `amount`. One with `metadata` makes an entry of its own. */
export function parseStep([command, reply]) {
  const [verb, name, ...words] = command.split(' ');
  const option = (keyword, read = String) => {
    const place = [name, ...words].indexOf(keyword);
    return place < 0 ? undefined : read(words[place]);
  };
  const on = (target) => ({ verb, name: target, key: `${KINDS[verb] ?? 'account'} ${target}`, reply });
  const operation = on(name);
  const memo = option('MEMO', JSON.parse);
  const page = { after: option('AFTER') ?? '', limit: option('LIMIT', Number) ?? 100 };
  const payment = (from, to, amount, own) => {
    const refundOf = verb === 'REFUND' ? name : undefined;
    const metadata = (counterparty, more) =>
      to === from ? undefined : { counterparty, memo, refundOf, ...more };
    const move = { from, to, amount: BigInt(amount), memo, refundOf };
    return [
      { ...on(from), amount: -move.amount, metadata: metadata(to, own), move, keep: words.includes('KEEP') },
      { ...on(to), verb: 'DEPOSIT', amount: move.amount, metadata: metadata(from) },
    ];
  };
  switch (verb) {
    case 'DEPOSIT':
      return { ...operation, amount: BigInt(words[0]) };
    case 'WITHDRAW':
      return { ...operation, amount: -BigInt(words[0]) };
    case 'MOVE':
      return payment(name, words[0], words[1]);
    case 'CAPTURE':
      return payment(name, words[1], words[2], { hold: words[0], event: 'captured' });
    case 'REFUND': {
      const legs = payment(words[0], words[1], words[2]);
      return [{ ...operation, key: `id ${name}`, refund: legs[0].move, rest: words[3] === 'REST' }, ...legs];
    }
    case 'HOLD': {
      const metadata = { memo, hold: words[0], event: 'placed', reserved: words[1] };
      return { ...operation, amount: 0n, metadata, seconds: option('FOR', Number) };
    }
    case 'VOID':
      return { ...operation, amount: 0n, metadata: { hold: words[0], event: 'voided' } };
    case 'EXPIRE':
      return { ...operation, amount: 0n, metadata: { hold: words[0], event: 'expired' } };
    case 'FREEZE':
    case 'UNFREEZE':
      return { ...operation, amount: 0n };
    case 'OPEN':
    case 'CLOSE': {
      const overdraft = option('OVERDRAFT')?.toLowerCase();
      return { ...operation, amount: 0n, currency: option('CURRENCY'), overdraft };
    }
    case 'PUT':
      return { ...operation, value: words[0].replaceAll('"', '') };
    case 'DELETE':
      return { ...operation, value: null };
    case 'ONCE':
      return { ...operation, use: 'ONCE' };
    case 'BALANCE':
      return { ...operation, until: option('AT', Date.parse) };
    case 'GET':
    case 'ACCOUNT':
    case 'LOOKUP':
      return operation;
    case 'HOLDS':
      return { ...operation, ...page };
    case 'RULES':
    case 'HISTORY': {
      const [from, until] = [option('FROM', Date.parse), option('UNTIL', Date.parse)];
      return { ...operation, ...page, from, until, before: option('BEFORE', Number) };
    }
    case 'ACCOUNTS':
    case 'RECORDS':
    case 'DUMP':
      return { verb, branch: name, ...page, prefix: option('PREFIX') ?? '', reply };
    case 'FIND':
      return { verb, tag: name, wanted: JSON.parse(words[0]), ...page, reply };
    case 'CHANGES':
      return { verb, ...page, withRules: command.endsWith('WITH RULES'), reply };
    default:
      return [];
  }
}

/** The one reply of a TRANSFER or a DO speaks for all its operations, so they have none of their own. */
export function parseOneLine(command) {
  const id = / ONCE ([^\s;]+)/.exec(command)?.[1];
  const steps = command.startsWith('DO ')
    ? command.slice(3).split('; ')
    : [command.replace('TRANSFER', 'MOVE')];
  const operations = steps
    .filter((step) => !step.startsWith('ONCE'))
    .flatMap((step) => parseStep([step, null]));
  if (id === undefined) return operations;
  return [{ ...parseStep([`ONCE ${id}`, null]), use: command.replace(' AGAIN', '') }, ...operations];
}

/** `changes` has the entries due on each account. Deposits and withdrawals in a row share one. */
export function effectsOf(operations) {
  const [changes, records, ids] = [new Map(), new Map(), new Map()];
  for (const { key, amount, metadata, value, use } of operations) {
    if (value !== undefined) records.set(key, value);
    if (use !== undefined) ids.set(key, use);
    if (amount === undefined) continue;
    const entries = changes.get(key) ?? [];
    const last = entries.at(-1);
    const shared =
      !metadata &&
      last &&
      !last.metadata &&
      !overflows(last.amount + amount, overflows(last.amount) || overflows(amount))
        ? entries.pop().amount
        : 0n;
    if (metadata || shared + amount !== 0n) entries.push({ amount: shared + amount, metadata });
    changes.set(key, entries);
  }
  for (const [key, entries] of changes) if (entries.length === 0) changes.delete(key);
  return { changes, records, ids };
}

/** What the first id of these commands and their operations keeps. */
export function paymentOf(commands, operations) {
  const tags = [...commands.join(' ').matchAll(/\bTAG (\w+) "(\w*)"/g)].map((match) => match.slice(1));
  return { tags: Object.fromEntries(tags), moves: operations.flatMap(({ move }) => move ?? []) };
}

export function groupByKey(operations) {
  const groups = new Map();
  for (const operation of operations)
    groups.set(operation.key, [...(groups.get(operation.key) ?? []), operation]);
  return groups;
}

/** The JSON of a read's reply. */
export function valueIn(reply) {
  return JSON.parse(reply.slice(reply.indexOf('=') + 1));
}
