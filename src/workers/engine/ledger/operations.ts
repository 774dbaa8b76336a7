/** What each operation does, once it has its lock or its snapshot's time. */
import type { Operation } from '../../../protocol/commands.js';
import { type Key, keyOf } from '../../../protocol/keys.js';
import { LIMITS } from '../../../protocol/limits.js';
import { formatTarget } from '../../../protocol/names.js';
import { toJson } from '../../../protocol/problem.js';
import { errorReply, type Failure, NOT_FOUND } from '../../../protocol/replies.js';
import { assert } from '../state/assert.js';
import { LATEST, type Versions } from '../state/versions.js';
import { asBalance, deposit, withdraw } from './accounts.js';
import { repeatOnce, USED_BY_ONCE } from './ids.js';
import { dumpPage, historyPage, listPage } from './paging.js';

/** What was read, an empty text for a plain OK, or the failure that ends the transaction. */
export type Result = string | Failure;

/** The keys that a transaction has locked, as it sees them. Null is no value. */
export interface LockedValues {
  readonly valueBytes: number;
  read(key: Key): bigint | string | null;
  has(key: Key): boolean;
  add(key: Key, amount: bigint): void;
  put(key: Key, value: string | null): void;
}

export function isWrite({ verb }: Operation): boolean {
  return verb === 'DEPOSIT' || verb === 'WITHDRAW' || verb === 'PUT' || verb === 'DELETE' || verb === 'ONCE';
}

/** A read that takes the exclusive lock, so that a later write need not upgrade. It writes nothing itself. */
export function isForUpdate(operation: Operation): boolean {
  return 'forUpdate' in operation;
}

/** The key that an operation touches. A scan has none: no lock could cover it, so it needs a snapshot. */
export function keyTouched(operation: Operation): Key | undefined {
  switch (operation.verb) {
    case 'DEPOSIT':
    case 'WITHDRAW':
    case 'BALANCE':
    case 'HISTORY':
      return keyOf('account', operation.name);
    case 'PUT':
    case 'GET':
    case 'DELETE':
      return keyOf('record', operation.name);
    case 'ONCE':
      return keyOf('id', operation.name);
    case 'ACCOUNTS':
    case 'RECORDS':
    case 'DUMP':
      return undefined;
  }
}

/** What replies and notices call an operation's target: `A.foo`, or the branch for a scan. */
export function subjectOf(operation: Operation): string {
  return 'name' in operation ? formatTarget(operation) : operation.branch;
}

export function runLocked(operation: Operation, key: Key, buffer: LockedValues, versions: Versions): Result {
  switch (operation.verb) {
    case 'DEPOSIT':
    case 'WITHDRAW': {
      const before = asBalance(buffer.read(key));
      const after = (operation.verb === 'DEPOSIT' ? deposit : withdraw)(operation, before, operation.amount);
      if (typeof after !== 'bigint') return after;
      buffer.add(key, after - (before ?? 0n));
      return '';
    }
    case 'BALANCE':
      return buffer.read(key)?.toString() ?? NOT_FOUND;
    case 'HISTORY':
      if (buffer.read(key) === null) return NOT_FOUND;
      return historyPage(versions, key, operation, versions.get(key, LATEST)?.seq ?? 0);
    case 'GET':
      return toJson(buffer.read(key));
    case 'PUT':
    case 'DELETE':
      buffer.put(key, operation.verb === 'PUT' ? operation.value : null);
      if (buffer.valueBytes <= LIMITS.valueBytesPerTransaction) return '';
      return errorReply(
        'limit',
        `a transaction may write at most ${LIMITS.valueBytesPerTransaction} bytes of values on a branch`,
      );
    case 'ONCE': {
      const used = buffer.read(key);
      // DUPLICATE promises that the work committed, which this transaction's own use has not.
      if (typeof used === 'string' && !buffer.has(key)) return repeatOnce(operation, used);
      buffer.put(key, USED_BY_ONCE);
      return '';
    }
    default:
      assert(false, 'scans run only in snapshots');
  }
}

export function runInSnapshot(operation: Operation, time: number, versions: Versions, epoch: number): Result {
  const key = keyTouched(operation);
  const row = key === undefined ? undefined : versions.get(key, time);
  switch (operation.verb) {
    case 'BALANCE':
      return row?.value.toString() ?? NOT_FOUND;
    case 'HISTORY':
      return row ? historyPage(versions, keyOf('account', operation.name), operation, row.seq) : NOT_FOUND;
    case 'GET':
      return toJson(row?.value ?? null);
    case 'ACCOUNTS':
      return listPage(versions, 'account', operation, time);
    case 'RECORDS':
      return listPage(versions, 'record', operation, time);
    case 'DUMP':
      return dumpPage(versions, operation, time, epoch);
    default:
      assert(false, 'snapshots do not write');
  }
}
