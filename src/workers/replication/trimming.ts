/** When entries may leave etcd, and what a branch does when they cannot. No I/O. */
import type { Mark } from './entry.js';
import type { Claim, LogState, Seen } from './layout.js';

/** Less than this is not worth a compaction, and spares a replica that restarts from copying it all. */
const LARGEST_STEP_BYTES = 4 * 1024 * 1024;

/** Bounds on the bytes of one branch's entries in etcd. */
export interface Allowance {
  /** Trimming waits until it can free this much. */
  readonly step: number;
  /** From here on, appends are slowed, so that a replica that is behind can catch up. */
  readonly crowded: number;
  /** From here on, writes are refused. */
  readonly full: number;
  /** Reads add small entries too. From here on, only two replicas are waited for, and no one leads unless it can trim. */
  readonly exhausted: number;
}

/** Half of the quota is left for etcd's half-filled pages, and for history that awaits compaction. */
export function allowanceOf(quotaBytes: number, branches: number): Allowance {
  const share = quotaBytes / branches;
  return {
    step: Math.min(share / 32, LARGEST_STEP_BYTES),
    crowded: share / 8,
    full: share / 4,
    exhausted: share / 2,
  };
}

export type Holder = Seen<Claim> & { readonly mark: Mark };

/** The running replicas whose disks hold all that etcd no longer does, furthest first. */
export function holdersOf({ trim }: LogState, claims: readonly Seen<Claim>[]): Holder[] {
  return claims
    .filter((claim): claim is Holder => claim.mark !== null && claim.mark.index >= trim.index)
    .sort((left, right) => right.mark.index - left.mark.index);
}

/** The running replicas that the log is kept for: the holders, and those that are copying a checkpoint. */
export function awaitedOf(claims: readonly Seen<Claim>[]): Seen<Claim>[] {
  return claims.filter((claim) => claim.stuck !== true);
}

/** How far to trim now, and the two replicas whose disks make that safe. */
export function planTrim(
  log: LogState,
  claims: readonly Seen<Claim>[],
  allowance: Allowance,
): { to: Mark; heldBy: Holder[] } | undefined {
  const holders = holdersOf(log, claims);
  const [first, second] = holders;
  if (first === undefined || second === undefined) return undefined;
  const heldBy = [first, second];
  // This deletes nothing. It records that a second disk now has the converted folder's data.
  if (log.trim.onOneDisk) return { to: log.trim, heldBy };

  const exhausted = isExhausted(log, allowance);
  // A replica that is copying a checkpoint will need the entries that follow it.
  if (!exhausted && holders.length < awaitedOf(claims).length) return undefined;
  const to = (exhausted ? second : (holders.at(-1) ?? second)).mark;
  return to.bytes - log.trim.bytes >= allowance.step ? { to, heldBy } : undefined;
}

export function isExhausted({ head, trim }: LogState, allowance: Allowance): boolean {
  return head.bytes - trim.bytes >= allowance.exhausted;
}
