import { formatAddress, isSameAddress } from '../../protocol/config.js';
import { type BranchStatus, membersIn } from '../../protocol/language/status.js';
import type { Intent } from './move-lines.js';

/** Throws unless the taker could do all that the branch does here, where it runs with `own`. */
export function checkIntent(
  { addresses, taken, policy, archives }: Intent,
  own: Pick<Intent, 'policy' | 'archives'>,
  status: BranchStatus,
): void {
  if (policy !== own.policy)
    throw new Error(`it runs ${own.policy}; give every branch the same --wait-policy`);
  if (own.archives && !archives)
    throw new Error('it has an archive, which would end here; give the new server --archive too');
  const missing = membersIn(status).filter((branch) => !Object.hasOwn(addresses, branch));
  if (missing.length > 0) throw new Error(`the new config leaves out ${missing.join(', ')}`);
  // Two moved branches that each call the other's old address would never link.
  for (const [peer, address] of Object.entries(status.addresses ?? {})) {
    const isStale = address.moved && !taken.includes(peer) && !isSameAddress(address, addresses[peer]);
    if (isStale && status.engine?.links[peer] !== undefined)
      throw new Error(`${peer} has moved to ${formatAddress(address)}; put that address in the new config`);
  }
}
