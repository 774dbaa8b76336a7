import type { Address } from '../../protocol/config.js';
import type { WaitPolicy } from '../../protocol/peers/wait-policy.js';
import type { EtcdSettings } from '../replication/etcd-settings.js';
import type { Access } from '../transport/access.js';

export const PRINT_MODES = ['all', 'changed', 'none'] as const;

/** How a process runs its branches. Plain data, so that it can be sent to a thread. */
export interface Settings {
  /** The config's lines. */
  readonly lines: readonly (readonly [branch: string, address: Address])[];
  /** Undefined to keep everything in memory. */
  readonly data: string | undefined;
  readonly archive?: string | undefined;
  readonly printBalances: (typeof PRINT_MODES)[number];
  readonly waitPolicy: WaitPolicy;
  /** Zero for no limit. */
  readonly idleSeconds: number;
  /** How far a branch's clock may be from the others', if not the default. */
  readonly maxClockOffsetSeconds?: number | undefined;
  /** Starts that an older copy of a branch made, and that its peers are to forget. */
  readonly discardedStarts?: readonly string[] | undefined;
  readonly access: Access;
  readonly http: Address | undefined;
  readonly etcd?: EtcdSettings | undefined;
  /** It takes no peers from outside: it runs inside an application, or is a launcher in memory. */
  readonly standsAlone?: boolean;
  /** How many threads a launcher spreads its branches over, if not one for each. */
  readonly threads?: number | undefined;
}
