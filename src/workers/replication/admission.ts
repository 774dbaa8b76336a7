/**
 * Whether a folder and the log in etcd belong together, and how they come to.
 *
 *   folder        etcd has no log               etcd has a log
 *   empty         found it, once all the        join it
 *                 replicas are seen empty
 *   single copy   found it on this data         refuse
 *   a replica     refuse                        go on if it is the same log; else refuse
 */
import { randomUUID } from 'node:crypto';
import { checkPeersAgainstConfig } from '../storage/config-check.js';
import type { ReplicaOptions } from './contract.js';
import type { Mark } from './entry.js';
import { type BranchState, FORMAT, type LogState } from './layout.js';
import type { LocalCopy } from './local-copy.js';
import type { EtcdLog } from './etcd-log.js';

/** Tries to begin the branch's log. Gives the replicas that it must wait for, if any. */
export async function foundLog(
  etcdLog: EtcdLog,
  { claims }: BranchState,
  local: LocalCopy,
  options: ReplicaOptions,
): Promise<number[]> {
  if (local.membership && !local.membership.founding) {
    throw new Error(
      `${describeFolder(options)} is a replica, but ${describeEtcd(options)} has no log of that branch; ` +
        'check --etcd and --etcd-prefix, or, if etcd has lost its data, see docs/reference/replication.md',
    );
  }
  const log = local.membership?.log ?? randomUUID();
  const origin = { format: FORMAT, log, identity: local.database.header.identity };
  if (!local.empty) {
    // The folder's data stands for entry 1, which is trimmed from the start: others must copy it.
    const mark = { index: 1, term: log, bytes: 0 };
    // The folder is marked first, so that after a crash it cannot go on as a single copy beside the log.
    local.setMembership({ log, mark, founding: true });
    await etcdLog.found(origin, { ...mark, onOneDisk: true }, []);
    return [];
  }
  // A replica that has not been seen may be the one with the branch's data.
  const empty = claims.filter((claim) => claim.mark === null);
  const replicas = (options.config.addresses.get(options.branch) ?? []).map((_, index) => index + 1);
  const unseen = replicas.filter((replica) => !empty.some((claim) => claim.replica === replica));
  if (unseen.length === 0) await etcdLog.found(origin, { index: 0, term: log, bytes: 0 }, empty);
  return unseen.filter((replica) => replica !== options.replica);
}

/** Throws unless the folder is, or may become, a replica of this log. */
export function admit({ origin, trim }: LogState, local: LocalCopy, options: ReplicaOptions): void {
  const { membership } = local;
  if (membership?.log === origin.log) {
    if (membership.founding) local.setMembership({ log: membership.log, mark: membership.mark });
    return;
  }
  if (membership && !membership.founding) {
    throw new Error(
      `${describeFolder(options)} is a replica of another cluster than the one in ${describeEtcd(options)}; ` +
        'check --etcd, --etcd-prefix and --data',
    );
  }
  if (!local.empty) {
    if (membership) local.setMembership(undefined);
    throw new Error(
      `${describeFolder(options)} is a single copy, but ${describeEtcd(options)} already has that branch; ` +
        'give this replica an empty folder to join it, or give a new --etcd-prefix to replicate this data',
    );
  }
  if (trim.index === 0) local.join(origin);
}

/** Call with the whole log read: its end may say that a branch was abandoned. A follower must be fit to lead. */
export function requireWholeConfig({ database }: LocalCopy, { branch, config }: ReplicaOptions): void {
  const { fences } = database.recovered();
  checkPeersAgainstConfig(`the log of ${branch}`, database.header.notes, fences, config.branches.all);
}

/** A disk holds only what etcd once did. If etcd no longer agrees, it has gone back in time. */
export function requireSameHistory(agrees: boolean, mark: Mark, options: ReplicaOptions): void {
  if (agrees) return;
  throw new Error(
    `${describeFolder(options)} holds log entry ${mark.index}, which ${describeEtcd(options)} has lost; ` +
      'etcd seems to have been restored from an old snapshot; see docs/reference/replication.md',
  );
}

function describeFolder({ branch, folder }: ReplicaOptions): string {
  return `branch ${branch} in ${folder}`;
}

function describeEtcd({ etcd }: ReplicaOptions): string {
  return `etcd at ${etcd.urls.join(',')} (prefix ${etcd.prefix})`;
}
