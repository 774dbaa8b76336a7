/** The types of `branchline/server`. An application must be able to compile them without Node's. */
import type { Address } from '../../protocol/data/address.js';
import type { WaitPolicy } from '../../protocol/peers/wait-policy.js';

export interface ClusterOptions {
  /** The branches' names. By default A to E. */
  readonly branches?: readonly string[];
  /** The folder that keeps their state. Without one, nothing outlives `stop`. */
  readonly data?: string;
  /** How many threads they share. By default each has its own; one is fastest for a few clients. */
  readonly threads?: number;
  readonly waitPolicy?: WaitPolicy;
  /** Seconds of silence after which a client's transaction is aborted. By default there is no limit. */
  readonly idleTimeout?: number;
  /** A port for metrics and the console; zero for any free one. */
  readonly http?: number;
  /** What clients and the console must give. By default anyone on this machine gets in. */
  readonly secret?: string;
  /** A second secret, which admits only snapshots, the status, metrics and the console. */
  readonly readerSecret?: string;
  /** Hears why the cluster has stopped by itself. By default that becomes a process warning. */
  readonly onError?: (error: Error) => void;
}

export interface Cluster {
  /** Where each branch listens: a free port on loopback. */
  readonly addresses: Readonly<Record<string, Address>>;
  /** Set if `http` was. */
  readonly consoleUrl: string | undefined;
  /** Puts the clock forward, and resolves once the holds that fell due are free. Only without `data`. */
  advance(seconds: number): Promise<void>;
  /** Finishes the commits in flight, and frees the ports, the threads and the folder. */
  stop(): Promise<void>;
}
