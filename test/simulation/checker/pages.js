/** A page reads every key in its range, the absent ones too. This spells those reads out. */
import { describe, isFailure } from './attempt.js';
import { Violation } from './violation.js';

export function expandPages(attempt, ledger) {
  const dumped = new Map();
  return attempt.operations.flatMap((operation) => {
    const { verb, branch, reply } = operation;
    if (branch === undefined) return operation;
    if (reply === null || isFailure(reply)) return [];
    const page = JSON.parse(reply.slice(reply.indexOf('=') + 1));
    if (verb !== 'DUMP') return expandList(attempt, operation, page, ledger);
    dumped.set(branch, [...(operation.after === '' ? [] : dumped.get(branch)), ...page.rows]);
    return page.next === null ? expandDump(attempt, branch, dumped.get(branch), ledger) : [];
  });
}

function expandList(attempt, { verb, branch, after, limit }, rows, ledger) {
  if (rows.length > limit || rows.some(([name], index) => name <= (rows[index - 1]?.[0] ?? after))) {
    throw new Violation('bad page', describe(attempt));
  }
  const prefix = `${verb === 'ACCOUNTS' ? 'account' : 'record'} ${branch}.`;
  const listed = new Map(rows.map(([name, value]) => [prefix + name, `= ${value}`]));
  const isLast = verb === 'ACCOUNTS' ? rows.length < limit : rows.length === 0;
  const inRange = (key) =>
    key.startsWith(prefix) && key > prefix + after && (isLast || key < prefix + rows.at(-1)[0]);
  const keys = new Set([...listed.keys(), ...ledger.keys().filter(inRange)]);
  return [...keys].map((key) => ({ verb: 'LISTED', key, reply: listed.get(key) ?? 'absent' }));
}

/** A whole DUMP of a branch. Of an id only its presence is checked: how it is stored is not promised. */
function expandDump(attempt, branch, rows, ledger) {
  const seen = new Map();
  for (const [kind, name, time, ...rest] of rows) {
    const key = `${kind} ${branch}.${name}`;
    const versions = ledger.versions(key);
    if (kind === 'account') {
      const [seq, txn, amount, balance] = rest;
      const entry = versions[seq] ?? {};
      const same =
        entry.time === time && entry.txn === txn && entry.amount === amount && `${entry.value}` === balance;
      if (!same || (seen.get(key) ?? '0 entries') !== `${seq - 1} entries`)
        throw new Violation('bad page', describe(attempt));
      seen.set(key, `${seq} entries`);
    } else {
      seen.set(key, `= ${kind === 'id' ? versions.at(-1).value : rest[0]}`);
    }
  }
  const keys = new Set([...seen.keys(), ...ledger.keys().filter((key) => key.includes(` ${branch}.`))]);
  const nothing = (key) => (key.startsWith('account') ? '0 entries' : '= null');
  return [...keys].map((key) => ({ verb: 'DUMPED', key, reply: seen.get(key) ?? nothing(key) }));
}
