/**
 * Opens accounts in groups, each group in one transaction on one branch. An account that has ever
 * held money is left alone, so no run can open one twice, whatever file it reads.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { branchOf } from '../../../protocol/names.js';
import type { HistoryEntry } from '../../../protocol/pages.js';
import type { Answer } from '../../connection/answer.js';
import { jsonOf } from '../describe-answer.js';
import type { ImportConnection } from './import-connection.js';
import { type Row } from './import-file.js';
import type { Outcomes } from './outcomes.js';

const GROUP_ROWS = 50;
const GROUPS_AT_ONCE = 200;
const CONFLICT_PAUSE_MS = 20;

interface Group {
  /** Still to be opened. */
  rows: Row[];
  /** Found to have a history. */
  existing: Row[];
  /** Lets a rerun skip the group at once. It is dropped if a row is refused, so that a rerun lists that again. */
  id: string | undefined;
}

/** `stamp` names this import, in the ids of its groups. */
export async function openAccounts(
  batches: AsyncIterable<Row[]>,
  stamp: string,
  server: ImportConnection,
  outcomes: Outcomes,
): Promise<void> {
  let unfinished: Group[] = [];
  const runRound = async (): Promise<void> => {
    const setbacks = await Promise.all(unfinished.map((group) => advance(group, server, outcomes)));
    unfinished = unfinished.filter(({ rows, existing }) => rows.length + existing.length > 0);
    await outcomes.update();
    await server.recover(setbacks.find((setback) => setback !== undefined));
  };
  for await (const group of formGroups(batches, stamp)) {
    unfinished.push(group);
    while (unfinished.length >= GROUPS_AT_ONCE) await runRound();
  }
  while (unfinished.length > 0) await runRound();
}

async function* formGroups(batches: AsyncIterable<Row[]>, stamp: string): AsyncGenerator<Group, void> {
  const filling = new Map<string, Group>();
  let count = 0;
  for await (const batch of batches) {
    for (const row of batch) {
      count++;
      const branch = branchOf(row.to);
      // The id spells out which rows it stands for: the next GROUP_ROWS of this branch.
      const group = filling.get(branch) ?? {
        rows: [],
        existing: [],
        id: `${branch}.${stamp}-${count}+${GROUP_ROWS}`,
      };
      filling.set(branch, group);
      if (group.rows.push(row) < GROUP_ROWS) continue;
      filling.delete(branch);
      yield group;
    }
  }
  yield* filling.values();
}

/** Takes a group one step on. Gives the answer that stopped it, if the cluster is in trouble. */
async function advance(
  group: Group,
  server: ImportConnection,
  outcomes: Outcomes,
): Promise<Answer | undefined> {
  const setback = await (group.existing.length > 0 ? judgeExisting : tryToOpen)(group, server, outcomes);
  const lostLock =
    setback?.kind === 'aborted' && (setback.reason === 'wounded' || setback.reason === 'conflict');
  if (!lostLock) return setback;
  await sleep(CONFLICT_PAUSE_MS);
  return undefined;
}

async function tryToOpen(
  group: Group,
  server: ImportConnection,
  outcomes: Outcomes,
): Promise<Answer | undefined> {
  const session = server.openSession();
  const ignore = (): void => undefined;
  const existing = new Set<Row>();
  session.send('BEGIN', ignore);
  if (group.id !== undefined) session.send(`ONCE ${group.id}`, ignore);
  const looked = await new Promise<Answer>((resolve) => {
    let failed = false;
    for (const row of group.rows) {
      // Any read of an absent account would end the transaction, so the deposit comes first.
      session.send(`DEPOSIT ${row.to} ${row.amount === 0n ? 1 : row.amount}`, ignore);
      if (row.amount === 0n) session.send(`WITHDRAW ${row.to} 1`, ignore);
      session.send(`HISTORY ${row.to} LIMIT 1`, (answer) => {
        if (!failed && showsMoney(answer)) existing.add(row);
        failed ||= answer.kind !== 'value';
        if (row === group.rows.at(-1)) resolve(answer);
      });
    }
  });
  const ending = await session.ask(existing.size > 0 ? 'ABORT' : 'COMMIT');
  session.release();
  if (existing.size > 0) {
    group.existing = [...existing];
    group.rows = group.rows.filter((row) => !existing.has(row));
    return undefined;
  }
  if (ending.kind === 'committed') outcomes.applied += group.rows.length;
  else if (looked.kind === 'duplicate') outcomes.skipped += group.rows.length;
  else return ending;
  group.rows = [];
  return undefined;
}

function showsMoney(history: Answer): boolean {
  return history.kind === 'value'
    ? history.text !== '[]'
    : history.kind === 'aborted' && history.reason === 'overflow';
}

/** A row is already applied if its account was opened with that balance, or has it now. */
async function judgeExisting(
  group: Group,
  server: ImportConnection,
  outcomes: Outcomes,
): Promise<Answer | undefined> {
  const answers = await server.run(
    group.existing.map(({ to }) => ['BEGIN', `HISTORY ${to} BEFORE 2 LIMIT 1`, `BALANCE ${to}`, 'ABORT']),
  );
  for (const [, history, balance] of answers) {
    if (history?.kind !== 'value' || balance?.kind !== 'value') return balance;
    const row = group.existing.shift();
    const [opening] = jsonOf(history) as HistoryEntry[];
    if (row === undefined) break;
    if ([opening?.balance, balance.text].includes(String(row.amount))) outcomes.skipped++;
    else {
      outcomes.refuse(row, `account ${row.to} already exists, with a balance of ${balance.text}`);
      group.id = undefined;
    }
  }
  return undefined;
}
