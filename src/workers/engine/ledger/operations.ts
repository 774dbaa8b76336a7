/** Where each operation runs, and what it does once it has its lock or its snapshot's time. */
import {
  isStep,
  needsSnapshot,
  type Operation,
  type Past,
  type Read,
} from '../../../protocol/language/commands.js';
import { type Key, keyOf } from '../../../protocol/data/keys.js';
import { formatTarget, type Target } from '../../../protocol/data/names.js';
import type { Leg } from '../../../protocol/peers/peer-messages.js';
import { jsonResult, type ReadResult, type Result } from '../../../protocol/peers/results.js';
import { toJson } from '../../../protocol/problem.js';
import { type Failure, NOT_FOUND } from '../../../protocol/language/replies.js';
import { NOTHING, type Stored } from '../../../protocol/data/values.js';
import { assert } from '../state/assert.js';
import type { Context } from '../state/context.js';
import { LATEST, type Versions } from '../state/versions.js';
import { describeAccount } from './account-rules.js';
import { dumpPage } from './dump.js';
import { feedPart } from './feed.js';
import { balanceAt, historyPage, holdsPage, listPage } from './paging.js';
import { describeId, findPart } from './payments.js';
import { rulesPage } from './rule-history.js';
import { type LockedValues, runStep } from './steps.js';

/** An operation on one key. A scan has none: no lock could cover it. */
export type Keyed = Operation & Target;

/** A read that takes the exclusive lock, so that a later write need not upgrade. It writes nothing itself. */
export function isForUpdate(operation: Operation): boolean {
  return 'forUpdate' in operation;
}

/** Whether it can run under a lock. The others need a snapshot. */
export function isLockable(operation: Operation): operation is Keyed {
  return !needsSnapshot(operation);
}

export function targetOf(operation: Keyed, leg: Leg): Target {
  if (leg === 'refunded' && 'payment' in operation) return operation.payment;
  return leg === 'payee' && 'to' in operation ? operation.to : operation;
}

export function keyTouched(operation: Keyed, leg: Leg): Key {
  const { name } = targetOf(operation, leg);
  switch (operation.verb) {
    case 'PUT':
    case 'GET':
    case 'DELETE':
      return keyOf('record', name);
    case 'ONCE':
    case 'LOOKUP':
      return keyOf('id', name);
    default:
      return keyOf(leg === 'refunded' ? 'id' : 'account', name);
  }
}

/** What replies and notices call an operation's target: `A.foo`, or the branch for a scan. */
export function subjectOf(operation: Operation): string {
  if ('name' in operation) return formatTarget(operation);
  return 'branch' in operation ? operation.branch : operation.verb;
}

export function runLocked(
  operation: Keyed,
  leg: Leg,
  key: Key,
  values: LockedValues,
  { host, versions }: Context,
): Result | Failure {
  if (!isStep(operation)) return readKey(operation, key, (other) => values.read(other), versions, LATEST);
  const failure = runStep(operation, leg, key, values, host.now());
  return failure ?? { kind: 'step', currency: values.read(key).rules?.currency ?? null };
}

export function runInSnapshot(
  read: Read,
  snapshot: Past,
  { fences, host, versions }: Context,
): Result | Failure {
  const { time } = snapshot;
  switch (read.verb) {
    case 'ACCOUNTS':
    case 'RECORDS':
      return jsonResult(listPage(versions, read, time));
    case 'DUMP': {
      const branch = { epoch: fences.epoch, identity: host.identity ?? undefined, point: host.point?.() };
      const page = dumpPage(versions, read, snapshot, branch);
      return typeof page === 'string' ? jsonResult(page) : page;
    }
    case 'FIND':
      return findPart(versions, read, time, host.name);
    case 'CHANGES':
      return feedPart(versions, read, time, host.name);
    default: {
      const key = keyTouched(read, 'own');
      return readKey(read, key, (other) => versions.get(other, time) ?? NOTHING, versions, time);
    }
  }
}

/** `seen` has the reader's own writes, its refunds too. Histories and ids show only what was committed by `time`. */
function readKey(
  read: Read & Keyed,
  key: Key,
  seen: (key: Key) => Stored,
  versions: Versions,
  time: number,
): ReadResult | Failure {
  const found = seen(key);
  const { value } = found;
  switch (read.verb) {
    case 'GET':
      return jsonResult(toJson(value));
    case 'ACCOUNT':
      return jsonResult(toJson(value === null ? null : describeAccount(found)));
    case 'LOOKUP': {
      const row = versions.get(key, time);
      return jsonResult(toJson((row && describeId(key, row, seen, read.caller)) ?? null));
    }
    default:
      return typeof value === 'bigint' ? readAccount(read, key, value, versions, time) : NOT_FOUND;
  }
}

function readAccount(
  read: Read & Keyed,
  key: Key,
  balance: bigint,
  versions: Versions,
  time: number,
): ReadResult {
  if (read.verb === 'HOLDS') return jsonResult(holdsPage(versions, read, time));
  if (read.verb === 'RULES') return jsonResult(rulesPage(versions, read, time));
  if (read.verb === 'BALANCE' && read.at === undefined) return { kind: 'balance', balance };
  const newest = versions.get(key, time)?.seq ?? 0;
  if (read.verb === 'HISTORY') return jsonResult(historyPage(versions, key, read, newest));
  assert(read.verb === 'BALANCE' && read.at !== undefined, 'only a past balance is left');
  return { kind: 'balance', balance: balanceAt(versions, key, newest, read.at) };
}
