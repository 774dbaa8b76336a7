import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import type { Server as TlsServer } from 'node:tls';
import { type Address, formatAddress } from '../../protocol/config.js';
import { LIMITS } from '../../protocol/data/limits.js';
import { codeOf } from '../../protocol/thrown.js';
import type { TlsFiles } from './access.js';
import { VanishedMachines } from './vanished-machines.js';

/** Above the limit on clients, there is room to tell them so, and to let peers in. */
const SPARE_CONNECTIONS = 512;

/** After ten quiet seconds the system starts to probe, and so finds an idle machine that has vanished. */
const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 10_000 };

/** One port, on every address that its host name has. */
export class Listener {
  #tls: TlsFiles | undefined;
  readonly #accept: (socket: Socket) => void;
  readonly #servers: (Server | TlsServer)[] = [];
  readonly #sockets = new Set<Socket>();
  readonly #vanished = new VanishedMachines();

  constructor(tls: TlsFiles | undefined, accept: (socket: Socket) => void) {
    this.#tls = tls;
    this.#accept = accept;
  }

  /** Returns the port, which the system chooses if asked for zero. */
  async open(address: Address): Promise<number> {
    let { port } = address;
    let missing: unknown;
    for (const ip of await resolveHost(address.host)) {
      const server = await this.#createServer();
      try {
        await once(server.listen({ host: ip, port, backlog: LIMITS.connections }), 'listening');
      } catch (error) {
        // `localhost` has an IPv6 address even on machines that have no IPv6.
        if (!['EADDRNOTAVAIL', 'EAFNOSUPPORT'].includes(codeOf(error))) throw cannotListen(address, error);
        missing = error;
        continue;
      }
      // A failed accept, for lack of file descriptors say, costs only that connection.
      this.#servers.push(server.on('error', () => undefined));
      ({ port } = server.address() as AddressInfo);
    }
    if (this.#servers.length === 0) throw cannotListen(address, missing);
    return port;
  }

  /** New connections get this certificate. */
  renew(tls: TlsFiles | undefined): void {
    if (tls === undefined) return;
    this.#tls = tls;
    for (const server of this.#servers)
      if ('setSecureContext' in server) server.setSecureContext({ cert: tls.cert, key: tls.key });
  }

  close(): void {
    for (const server of this.#servers.splice(0)) server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  async #createServer(): Promise<Server> {
    const accept = (socket: Socket): void => this.#accept(socket.on('error', () => socket.destroy()));
    const server =
      this.#tls === undefined
        ? createServer(SOCKET_OPTIONS, accept)
        : await createTlsServer(this.#tls, accept);
    server.maxConnections = LIMITS.connections + SPARE_CONNECTIONS;
    return server.on('connection', (socket) => {
      this.#sockets.add(socket.once('close', () => this.#sockets.delete(socket)));
      this.#vanished.watch(socket);
    });
  }
}

async function createTlsServer({ cert, key }: TlsFiles, accept: (socket: Socket) => void): Promise<Server> {
  const tls = await import('node:tls');
  const handshakeTimeout = LIMITS.authenticationSeconds * 1000;
  return tls
    .createServer({ ...SOCKET_OPTIONS, cert, key, handshakeTimeout }, accept)
    .on('tlsClientError', (_error, socket) => socket.destroy());
}

export async function resolveHost(host: string): Promise<string[]> {
  const found = await lookup(host, { all: true }).catch((error: unknown) => {
    throw new Error(`cannot find the address of ${host} (${codeOf(error)}); check its spelling`);
  });
  const ips = found.map(({ address }) => address);
  // Resolvers differ on whether `localhost` has both families, and a caller's may not be ours.
  return [...new Set(host.toLowerCase() === 'localhost' ? [...ips, '127.0.0.1', '::1'] : ips)];
}

function cannotListen(address: Address, error: unknown): Error {
  const causes: Record<string, string> = {
    EADDRINUSE: 'the port is already in use; stop what holds it, or choose another',
    EADDRNOTAVAIL: 'that is not an address of this machine',
    EACCES: 'this user may not open that port; choose one above 1023',
  };
  return new Error(`cannot listen on ${formatAddress(address)}: ${causes[codeOf(error)] ?? String(error)}`, {
    cause: error,
  });
}
