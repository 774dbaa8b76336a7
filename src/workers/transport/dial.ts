import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import type { Address } from '../../protocol/config.js';
import { quote } from '../../protocol/problem.js';
import { codeOf } from '../../protocol/thrown.js';
import type { Access, TlsFiles } from './access.js';
import type { Purpose } from './gateway.js';
import { peekOpening } from './opening.js';

const DIAL_MILLISECONDS = 3000;

/** What a branch that is down or cut off looks like. Any other failure needs a person. */
const ABSENCES = new Set(['ECONNREFUSED', 'ECONNRESET', 'EHOSTUNREACH', 'ENETUNREACH', 'EPIPE', 'ETIMEDOUT']);

/** Opens a connection to a branch's port, with the other end's certificate verified. Sends nothing. */
export async function openSocket(
  address: Address,
  tls: TlsFiles | undefined,
  signal?: AbortSignal,
): Promise<Socket> {
  const servername = isIP(address.host) === 0 ? address.host : undefined;
  const socket =
    tls === undefined
      ? connect(address)
      : (await import('node:tls')).connect({ ...address, servername, ca: tls.ca });
  socket.on('error', () => socket.destroy());
  const stopWatching = limitWait(socket, signal);
  await once(socket, tls === undefined ? 'connect' : 'secureConnect').finally(stopWatching);
  return socket.setNoDelay().setKeepAlive(true, 10_000);
}

/** Calls a branch as a peer. The socket comes paused, with the opening exchange done. */
export async function dial(
  address: Address,
  access: Access,
  purpose: Purpose,
  signal?: AbortSignal,
): Promise<Socket> {
  const socket = await openSocket(address, access.tls, signal);
  socket.write(`PEER ${purpose} ${access.peerSecret ?? ''}\n`);
  const answer = await peekOpening(socket).finally(limitWait(socket, signal));
  if (answer?.line === 'OK') {
    socket.read(answer.bytes);
    return socket;
  }
  socket.destroy();
  if (answer === undefined) throw socket.errored ?? failure('ECONNRESET', 'it closed the connection');
  const [, reason] = /^ERROR \S+ (.{1,200})$/.exec(answer.line) ?? [];
  throw new Error(reason ?? `it answered ${quote(answer.line)}, which no branch would`);
}

export function isAbsence(error: unknown): boolean {
  return ABSENCES.has(codeOf(error));
}

/** Destroys the socket at the deadline or the signal, unless the returned function is called first. */
function limitWait(socket: Socket, signal: AbortSignal | undefined): () => void {
  const giveUp = (): void => void socket.destroy(failure('ETIMEDOUT', 'it does not answer'));
  const deadline = setTimeout(giveUp, signal?.aborted ? 0 : DIAL_MILLISECONDS);
  signal?.addEventListener('abort', giveUp);
  return () => {
    clearTimeout(deadline);
    signal?.removeEventListener('abort', giveUp);
  };
}

function failure(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}
