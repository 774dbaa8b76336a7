/** A page reads every key in its range, the absent ones too. This spells those reads out. */
import { isDeepStrictEqual } from 'node:util';
import { describe, isFailure } from './attempt.js';
import { readRows } from './audit.js';
import { valueIn } from './operations.js';
import { Violation } from './violation.js';

export function expandPages(attempt, ledger) {
  const dumped = new Map();
  return attempt.operations.flatMap((operation) => {
    const { verb, branch, reply } = operation;
    if (operation.key !== undefined) return operation;
    if (verb === 'CHANGES' || reply === null || isFailure(reply)) return [];
    const page = valueIn(reply);
    if (verb !== 'DUMP') return expandList(attempt, operation, page, ledger);
    dumped.set(branch, [...(operation.after === '' ? [] : dumped.get(branch)), ...page.rows]);
    return page.next === null ? expandDump(attempt, branch, dumped.get(branch), ledger) : [];
  });
}

function expandList(attempt, { verb, branch, prefix: start, after, limit }, rows, ledger) {
  const isMisplaced = ([name], index) => !name.startsWith(start) || name <= (rows[index - 1]?.[0] ?? after);
  if (rows.length > limit || rows.some(isMisplaced)) {
    throw new Violation('bad page', describe(attempt));
  }
  const prefix = `${verb === 'ACCOUNTS' ? 'account' : 'record'} ${branch}.`;
  const listed = new Map(rows.map(([name, value]) => [prefix + name, `= ${value}`]));
  const isLast = verb === 'ACCOUNTS' ? rows.length < limit : rows.length === 0;
  const inRange = (key) =>
    key.startsWith(prefix + start) && key > prefix + after && (isLast || key < prefix + rows.at(-1)[0]);
  const keys = new Set([...listed.keys(), ...ledger.keys().filter(inRange)]);
  return [...keys].map((key) => ({ verb: 'LISTED', key, reply: listed.get(key) ?? 'absent' }));
}

/** A whole DUMP of a branch. Of an id only its presence is checked: how it is stored is not promised. */
function expandDump(attempt, branch, rows, ledger) {
  const { accounts, records, ids } = readRows({ [branch]: rows });
  const seen = new Map([...records].map(([key, value]) => [key, `= ${value}`]));
  for (const key of ids.keys()) seen.set(key, `= ${ledger.versions(key).at(-1).value}`);
  for (const [key, account] of accounts) {
    const final = ledger.versions(key).at(-1).entries ?? [];
    if (!isDeepStrictEqual(account.entries, final.slice(0, account.entries.length)))
      throw new Violation('bad page', describe(attempt));
    seen.set(key, `= ${account.summary}`);
  }
  const keys = new Set([...seen.keys(), ...ledger.keys().filter((key) => key.includes(` ${branch}.`))]);
  return [...keys].map((key) => ({ verb: 'DUMPED', key, reply: seen.get(key) ?? '= null' }));
}
