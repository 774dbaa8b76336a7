import { connect, isIP, type Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { quote } from '../../protocol/problem.js';
import { codeOf, describeSystemError } from '../../protocol/thrown.js';
import { type BranchlineError, RequestError, UnavailableError } from '../errors.js';
import { type Cluster, describeEndpoint, type Endpoint } from './endpoints.js';
import { setTimeout } from './real-time.js';
import { ServerConnection } from './server-connection.js';
import { type Address, formatAddress, parseAddress } from '../../protocol/config.js';

export interface DialOptions {
  readonly signal?: AbortSignal;
  /** Accept a follower too. It answers only STATUS. */
  readonly anyRole?: boolean;
}

/** The HTTP gateway must tell this from a denied command. To applications, both are a `RequestError`. */
export class SecretRefusedError extends RequestError {
  override name = 'RequestError';
}

const LONGEST_GREETING = 4096;
const MOVED = /^ERROR not-leader \S+ has moved to (\S+)$/;

/**
 * Connects to one endpoint, or to where its branch has moved, authenticates, and checks with a PING that it serves.
 * Throws `UnavailableError` where trying again may help, and `RequestError` for a wrong secret or certificate.
 */
export async function dialEndpoint(
  cluster: Cluster,
  endpoint: Endpoint,
  options: DialOptions = {},
): Promise<ServerConnection> {
  const { moves, silenceMs } = cluster;
  const tried = new Set<string>();
  let failure: Error | undefined;
  for (const places = [moves.get(endpoint.branch) ?? endpoint, endpoint]; places.length > 0;) {
    const place = places.shift() as Address;
    if (tried.size === tried.add(formatAddress(place)).size) continue;
    try {
      const found = await dialPlace(cluster, { ...place, branch: endpoint.branch }, options);
      if (place === endpoint) moves.delete(endpoint.branch);
      else moves.set(endpoint.branch, place);
      if ('write' in found) return new ServerConnection(found, endpoint, silenceMs);
      places.unshift(found);
    } catch (error) {
      failure ??= error as Error;
    }
  }
  throw failure ?? new UnavailableError(endpoint.branch, `${describeEndpoint(endpoint)}: it is moving`);
}

/** Gives an address if the branch has moved on. */
async function dialPlace(
  cluster: Cluster,
  endpoint: Endpoint,
  options: DialOptions,
): Promise<Socket | Address> {
  const { signal, anyRole = false } = options;
  const socket = await openSocket(cluster, endpoint);
  const giveUp = (): void => void socket.destroy(new Error('it does not answer'));
  const timer = setTimeout(giveUp, cluster.silenceMs);
  signal?.addEventListener('abort', giveUp);
  if (signal?.aborted) giveUp();
  try {
    const greeting = cluster.secret === undefined ? ['@0 PING'] : [`AUTH ${cluster.secret}`, '@0 PING'];
    const refusal = await greet(
      socket,
      greeting,
      anyRole ? /^(OK$|ERROR not-leader (?!\S+ has moved))/ : /^OK$/,
    );
    if (refusal === undefined) return socket;
    socket.destroy();
    const movedTo = typeof refusal === 'string' && parseAddress(MOVED.exec(refusal)?.[1] ?? '');
    if (movedTo) return movedTo;
    throw explain(cluster, endpoint, socket, refusal);
  } finally {
    timer.close();
    signal?.removeEventListener('abort', giveUp);
  }
}

export async function openSocket({ tls }: Cluster, { host, port }: Endpoint): Promise<Socket> {
  if (tls === undefined) return connect({ host, port }).setNoDelay().setEncoding('utf8');
  const { connect: connectTls } = await import('node:tls');
  const ca = tls.ca === undefined ? undefined : Buffer.from(tls.ca);
  const servername = isIP(host) === 0 ? host : undefined;
  // Spelled out, so that no environment variable can turn verification off.
  return connectTls({ host, port, ca, servername, rejectUnauthorized: true })
    .setNoDelay()
    .setEncoding('utf8');
}

/** Gives undefined if every line gets a `welcome` reply; otherwise the first other reply, or the socket's error. */
function greet(socket: Socket, lines: string[], welcome: RegExp): Promise<string | Error | undefined> {
  return new Promise((resolve) => {
    let heard = '';
    const listen = (chunk: string): void => {
      heard += chunk;
      const replies = heard.split('\n').slice(0, -1);
      const refusal = replies.map((reply) => reply.replace(/^@0 /, '')).find((reply) => !welcome.test(reply));
      if (refusal !== undefined) resolve(refusal);
      else if (heard.length > LONGEST_GREETING) resolve(heard);
      else if (replies.length >= lines.length) {
        socket.off('data', listen);
        resolve(undefined);
      }
    };
    socket.on('data', listen).on('error', resolve);
    socket.on('close', () => resolve(''));
    // Node.js holds this back until the certificate has been verified.
    socket.write(`${lines.join('\n')}\n`);
  });
}

function explain(
  cluster: Cluster,
  endpoint: Endpoint,
  socket: Socket,
  refusal: string | Error,
): BranchlineError {
  const place = describeEndpoint(endpoint);
  const unavailable = (why: string): UnavailableError =>
    new UnavailableError(endpoint.branch, `${place}: ${why}`);
  if (typeof refusal !== 'string') {
    const why = describeSystemError(refusal);
    if ((socket as Partial<TLSSocket>).authorizationError) {
      return new RequestError('tls', `${place} has a certificate that cannot be trusted: ${why}`);
    }
    const garbled = codeOf(refusal).startsWith('ERR_SSL');
    return garbled ? new RequestError('tls', `${place} does not speak TLS: ${why}`) : unavailable(why);
  }
  if (refusal.startsWith('ERROR unauthorized')) {
    const why = cluster.secret === undefined ? 'needs the client secret' : 'refused the secret';
    return new SecretRefusedError('unauthorized', `${place} ${why}`);
  }
  if (refusal.startsWith('ERROR not-leader')) return unavailable('it is not the leader');
  if (refusal !== '') return unavailable(`it said ${quote(refusal)}`);
  return unavailable(`it closed the connection${cluster.tls === undefined ? ' (does it expect TLS?)' : ''}`);
}
