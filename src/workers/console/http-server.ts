import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createTlsServer, Server as TlsServer } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import { formatAddress } from '../../protocol/config.js';
import { isLimited } from '../../protocol/data/caller.js';
import { Problem, quote } from '../../protocol/problem.js';
import { accountRoutes } from './account-reader.js';
import { DemoClients } from './demo-clients.js';
import { Guard, type GuardOptions } from './guard.js';
import type { LedgerApi } from './ledger-api.js';
import { Members, type Reach } from './members.js';
import { pageRoutes } from './page-files.js';
import { Refusal } from './refusal.js';
import { consoleRoutes, type Content, operatorRoutes, type Routes } from './routes.js';
import type { Access } from '../transport/access.js';

const CONNECTIONS = 256;
const REQUEST_MILLISECONDS = 10_000;

const HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'Cross-Origin-Resource-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'same-origin',
  'Cache-Control': 'no-store',
};

export interface HttpOptions extends Reach, GuardOptions {
  /** Zero for any free port. */
  readonly port: number;
  /** Adds the client panes, the only routes that can write. */
  readonly demo?: boolean;
  /** Serves /v1. */
  readonly api?: LedgerApi | undefined;
  /** Hears of a fault in serving a request. */
  onError?(error: Error): void;
}

export interface HttpServer {
  /** The console's address, such as `http://127.0.0.1:8080/`. */
  readonly url: string;
  readonly port: number;
  update(access: Access): void;
  close(): Promise<void>;
}

/** Serves metrics, health, the lock view and the console, for all the branches of one process. */
export async function startHttpServer(options: HttpOptions): Promise<HttpServer> {
  const { host, secret, tls, api } = options;
  let guard = new Guard(options);
  const members = new Members(options);
  const demo = options.demo === true ? new DemoClients(members, secret) : undefined;
  const page = await pageRoutes(demo?.token ?? '');
  const routes: Routes = {
    ...operatorRoutes(members),
    ...consoleRoutes(members),
    ...accountRoutes(members),
    ...page,
    ...demo?.routes(),
  };

  async function dispatch(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [path = '', ...query] = (request.url ?? '').split('?');
    const method = request.method === 'HEAD' ? 'GET' : (request.method ?? '');
    const caller = guard.check(method, path, request.headers);
    // The branches decide what a key may read of the ledger. No branch sees the other routes' callers.
    if (api !== undefined && method === 'GET' && path.startsWith('/v1/')) return api.serve(request, response);
    if (isLimited(caller) && page[`${method} ${path}`] === undefined)
      throw new Refusal(403, `the key ${caller.name} is limited to some accounts, and this shows all`);
    const route = routes[`${method} ${path}`];
    if (route !== undefined)
      return respond(response, await route(new URLSearchParams(query.join('?')), request, caller));
    if (method !== 'GET') throw new Refusal(405, 'this server is read-only');
    throw new Refusal(404, `nothing is at ${quote(path)}; try /, /metrics, /healthz or /locks`);
  }

  const limits = { requestTimeout: REQUEST_MILLISECONDS, connectionsCheckingInterval: REQUEST_MILLISECONDS };
  const server: Server =
    tls === undefined
      ? createServer(limits)
      : createTlsServer({ ...limits, cert: tls.cert, key: tls.key, handshakeTimeout: REQUEST_MILLISECONDS });
  server.maxConnections = CONNECTIONS;
  server.on('request', (request, response) => {
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
    dispatch(request, response).catch((error: unknown) => respond(response, explain(error, options)));
  });
  // The server's own list lacks connections that have yet to finish their TLS handshake.
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));

  const port = await listen(server, options);
  server.on('error', (error) => options.onError?.(error));
  const everywhere = host === '0.0.0.0' || host === '::';
  return {
    url: `${tls === undefined ? 'http' : 'https'}://${formatAddress({ host: everywhere ? 'localhost' : host, port })}/`,
    port,
    update(access) {
      guard = new Guard({ ...options, ...access });
      api?.update();
      if (access.tls && server instanceof TlsServer)
        server.setSecureContext({ cert: access.tls.cert, key: access.tls.key });
    },
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const socket of sockets) socket.destroy();
      await Promise.all([closed, demo?.reset(), api?.close()]);
    },
  };
}

async function listen(server: Server, { host, port }: HttpOptions): Promise<number> {
  try {
    await once(server.listen(port, host), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const why = code === 'EADDRINUSE' ? 'it is in use; give --http another port' : message;
    throw new Error(`cannot serve HTTP on ${host} port ${port}: ${why}`, { cause });
  }
}

function explain(error: unknown, options: HttpOptions): Content {
  const plain = (status: number, message: string): Content => ({
    status,
    type: 'text/plain; charset=utf-8',
    body: `${message}\n`,
  });
  if (error instanceof Refusal) return plain(error.status, error.message);
  if (error instanceof Problem) return plain(400, error.message);
  options.onError?.(error as Error);
  return plain(500, "the request failed; the server's log says why");
}

function respond(response: ServerResponse, { status = 200, type, body }: Content): void {
  if (status === 401) response.setHeader('WWW-Authenticate', 'Basic realm="branchline", charset="UTF-8"');
  if (status === 405) response.setHeader('Allow', 'GET, HEAD');
  response.writeHead(status, { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) });
  response.end(body);
}
