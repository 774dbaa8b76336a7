import type { Replica, ReplicaOptions } from './contract.js';

export function openReplica(options: ReplicaOptions): Replica {
  throw new Error(`branch ${options.branch}: this build cannot replicate`);
}
