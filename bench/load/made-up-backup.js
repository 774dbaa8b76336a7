// A backup of many payments, written directly, which is far quicker than making them.
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { encodeBackup } from '../../dist/protocol/backup/backup-format.js';
import { OPENING_BALANCE } from './ledger.js';

const ROWS_AT_ONCE = 5000;
const IN_A_BATCH = 160;

/** Each transfer moves 1 between two of the ledger's accounts, under a random id on the payer's branch. */
export function writeMadeUpBackup(path, ledger, transfers) {
  return pipeline(encodeBackup(parts(ledger, transfers)), createWriteStream(path));
}

function* parts(ledger, transfers) {
  const time = Date.now() * 1000;
  const branches = ledger.branches.map((name) => ({ name, epoch: 1 }));
  yield { kind: 'header', header: { time, branches, abandoned: [], homes: ledger.branches } };
  for (const [index, branch] of ledger.branches.entries()) {
    yield { kind: 'branch', branch };
    let rows = [];
    for (const row of rowsOf(ledger, index, transfers, time - 10 * transfers - 1)) {
      if (rows.push(row) < ROWS_AT_ONCE) continue;
      yield { kind: 'rows', rows };
      rows = [];
    }
    yield { kind: 'rows', rows };
  }
}

function* rowsOf(ledger, branch, transfers, start) {
  const { size, branches } = ledger;
  const isOwn = (account) => account % branches.length === branch;
  const own = Array.from({ length: size }, (_, account) => account).filter(isOwn);
  const [seqs, balances] = [new Array(size).fill(1), new Array(size).fill(Number(OPENING_BALANCE))];
  const opening = `${OPENING_BALANCE}`;
  for (const account of own) yield ['entry', `${account}`, start, 1, 'A.1.1', opening, opening];
  for (let n = 0; n < transfers; n++) {
    const from = mix(2 * n) % size;
    const to = (from + 1 + (mix(2 * n + 1) % (size - 1))) % size;
    if (!isOwn(from) && !isOwn(to)) continue;
    const part = n % IN_A_BATCH;
    const [time, txn] = [start + 10 * (n - part) + 1, `A.1.${2 + (n - part) / IN_A_BATCH}.${part + 1}`];
    const name = [n, ~n, n + 2 ** 30, ~n - 2 ** 30]
      .map((each) => mix(each).toString(36).padStart(8, '0'))
      .join('-');
    const id = ledger.prefixOf(from) + name;
    const entry = (account, amount, other) => [
      ...['entry', `${account}`, time, ++seqs[account], txn, `${amount}`, `${(balances[account] += amount)}`],
      { counterparty: ledger.nameOf(other), id },
    ];
    if (isOwn(to)) yield entry(to, 1, from);
    if (!isOwn(from)) continue;
    yield entry(from, -1, to);
    yield ['id', name, time, `committed,${ledger.nameOf(from)},${ledger.nameOf(to)},1;${txn}`];
  }
  const end = start + 10 * transfers;
  for (const account of own) yield ['balance', `${account}`, end, seqs[account], `${balances[account]}`];
}

/** Scatters the 32-bit numbers, with no two alike. */
function mix(value) {
  const first = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}
