import { type Address, type Announced, isSameAddress } from '../../protocol/config.js';
import { codeOf } from '../../protocol/thrown.js';
import { ADDRESS_NOTE, type Notes, OFFERED_NOTE } from '../storage/notes.js';
import type { Gateway } from '../transport/gateway.js';

/**
 * Opens a branch's port. The config may already show where the branch is to be moved. Until it has been,
 * it listens where it last did: if a move there has begun, or if that address is another machine's.
 */
export async function openOwnPort(
  gateway: Gateway,
  configured: Address,
  notes: Readonly<Notes>,
): Promise<Announced> {
  const [last, offered] = [ADDRESS_NOTE, OFFERED_NOTE].map(
    (name) => JSON.parse(notes[name] ?? 'null') as Announced | null,
  );
  const [first, second] =
    last && isSameAddress(configured, offered ?? undefined) ? [last, configured] : [configured, last];
  const open = async ({ host, port }: Address): Promise<Announced> => ({
    host,
    port: await gateway.open({ host, port }),
    ...(last?.moved && { moved: true }),
  });
  try {
    return await open(first);
  } catch (error) {
    if (!second || codeOf((error as Error).cause) !== 'EADDRNOTAVAIL') throw error;
    return open(second).catch(() => Promise.reject(error as Error));
  }
}
