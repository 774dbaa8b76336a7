/** What each operation does, once it has its lock or its snapshot's time. */
import { overflows } from '../../../protocol/amounts.js';
import type { Operation } from '../../../protocol/commands.js';
import { type Key, keyOf } from '../../../protocol/keys.js';
import { LIMITS } from '../../../protocol/limits.js';
import { formatTarget } from '../../../protocol/names.js';
import { quote, toJson } from '../../../protocol/problem.js';
import { aborted, DUPLICATE, errorReply, type Failure, NOT_FOUND } from '../../../protocol/replies.js';
import { assert } from '../state/assert.js';
import { dumpPage, historyPage, listPage } from './paging.js';
import { LATEST, type Versions } from '../state/versions.js';
import type { WriteBuffer } from '../participant/write-buffer.js';

/** What was read, an empty text for a plain OK, or the failure that ends the transaction. */
export type Result = string | Failure;

/** What ONCE stores under its id. A TRANSFER stores its outcome and arguments instead. */
export const USED_BY_ONCE = 'once';

export function isWrite({ verb }: Operation): boolean {
  return verb === 'DEPOSIT' || verb === 'WITHDRAW' || verb === 'PUT' || verb === 'DELETE' || verb === 'ONCE';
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

export function runLocked(operation: Operation, key: Key, buffer: WriteBuffer, versions: Versions): Result {
  switch (operation.verb) {
    case 'DEPOSIT':
    case 'WITHDRAW': {
      if (operation.verb === 'WITHDRAW' && buffer.read(key) === null) return NOT_FOUND;
      const balance = buffer.add(key, operation.verb === 'DEPOSIT' ? operation.amount : -operation.amount);
      return overflows(balance) ? aborted('overflow', formatTarget(operation)) : '';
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
      if (used === null) {
        buffer.put(key, USED_BY_ONCE);
        return '';
      }
      // DUPLICATE promises that the work committed, which this transaction's own use has not.
      if (buffer.has(key)) return '';
      if (used === USED_BY_ONCE) return DUPLICATE;
      return errorReply('id-mismatch', `id ${quote(formatTarget(operation))} was used by a TRANSFER`);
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
