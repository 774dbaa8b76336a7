import type { Address } from '../protocol/config.js';

export type { Address };

/** Where a cluster is and how to get in. With no `config` or `addresses`, it is A to E on this machine. */
export interface ClusterOptions {
  /** The path of a config file. */
  readonly config?: string | undefined;
  /** For each branch its address, or those of its replicas. */
  readonly addresses?: Readonly<Record<string, Address | readonly Address[]>> | undefined;
  /** The client secret, or a key's. The default is the environment's BRANCHLINE_SECRET. */
  readonly secret?: string | undefined;
  /** `true` trusts the authorities that Node.js trusts; `ca` is a PEM certificate to trust instead. */
  readonly tls?: boolean | { readonly ca?: string | Uint8Array | undefined } | undefined;
  /** How long to keep trying while a branch cannot be reached. The default is 10,000. */
  readonly patienceMs?: number | undefined;
  /** How long a coordinator may say nothing, even when pinged, before it is left. The default is 10,000. */
  readonly silenceMs?: number | undefined;
}
