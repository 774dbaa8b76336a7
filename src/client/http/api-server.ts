/** Puts the gateway on a port, bounds what its clients can hold, and drains it. */
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { createSecureContext } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { formatAddress } from '../../protocol/config.js';
import { LIMITS } from '../../protocol/data/limits.js';
import { describeSystemError, messageOf } from '../../protocol/thrown.js';
import { watchFiles } from '../../protocol/watch-files.js';
import type { Address, ClusterOptions } from '../connect-options.js';
import { type Cluster, resolveCluster } from '../connection/endpoints.js';
import { readTextFile } from '../read-file.js';
import { Callers } from './callers.js';
import { createGateway, type Log } from './gateway.js';

export interface ApiSettings extends Address {
  /** The paths of its certificate and key. */
  readonly tls?: { readonly cert: string; readonly key: string } | undefined;
  /** Is called again when one of `clusterFiles` changes. */
  readonly readCluster: () => Promise<ClusterOptions>;
  readonly clusterFiles?: readonly (string | undefined)[];
  readonly log: Log;
}

export interface ApiServer {
  readonly url: string;
  /** Takes no more requests, and resolves once those under way have their answers. */
  stop(): Promise<void>;
}

type Follow = (files: readonly (string | undefined)[], reload: () => Promise<void>) => void;

const TIMEOUTS = { headersTimeout: 10_000, requestTimeout: 30_000, connectionsCheckingInterval: 1000 };
/** Above the minute for which load balancers reuse a connection. */
const KEEP_ALIVE_MS = 65_000;
/** Ends a connection whose client has stopped reading. */
const STALLED_MS = 60_000;
const DRAIN_MS = 20_000;
/** For a branch that is down. It is below the library's, since HTTP clients have timeouts of their own. */
const PATIENCE_MS = 3000;

export async function startApiServer(settings: ApiSettings): Promise<ApiServer> {
  const { host, port, tls, log } = settings;
  const stopping = new AbortController();
  const follow: Follow = (files, reload) => {
    const paths = files.filter((file) => file !== undefined);
    const failed = (message: string): void =>
      log('error', `${message}; the API keeps the last good ${paths.join(', ')}`);
    watchFiles(paths, reload, failed, stopping.signal);
  };
  const callers = await followCluster(settings, follow);
  const gateway = createGateway(callers, log, stopping.signal);
  const server = await makeServer(tls, follow, (request, response) => {
    // A request that is still being worked on is not its client's fault.
    response.on('timeout', () => response.headersSent && response.destroy());
    response.on('close', () => stopping.signal.aborted && server.closeIdleConnections());
    if (stopping.signal.aborted) response.setHeader('Connection', 'close');
    gateway(request, response);
  });
  server.maxConnections = LIMITS.connections;
  server.keepAliveTimeout = KEEP_ALIVE_MS;
  server.setTimeout(STALLED_MS);
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw new Error(`cannot serve the API on ${formatAddress(settings)}: ${describeSystemError(error)}`);
  });
  server.on('error', (error) => log('error', `HTTP: ${error.message}`));
  const bound = server.address() as AddressInfo;
  if (tls === undefined && !/^(127\.|::1$)/.test(bound.address))
    log('warn', 'without TLS, the API takes secrets as plain text; give --tls-cert and --tls-key');
  return {
    url: `${tls ? 'https' : 'http'}://${formatAddress({ host, port: bound.port })}`,
    async stop() {
      stopping.abort();
      const closed = once(server.close(), 'close');
      const timer = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
      await closed;
      clearTimeout(timer);
      await callers.close();
    },
  };
}

async function followCluster(
  { readCluster, clusterFiles = [] }: ApiSettings,
  follow: Follow,
): Promise<Callers> {
  const read = async (): Promise<Cluster> =>
    resolveCluster({ patienceMs: PATIENCE_MS, ...(await readCluster()), secret: '' });
  let cluster = await read();
  const callers = new Callers(cluster);
  follow(clusterFiles, async () => {
    const changed = await read();
    if (!isDeepStrictEqual(changed, cluster)) callers.moveTo((cluster = changed));
  });
  return callers;
}

async function makeServer(
  tls: ApiSettings['tls'],
  follow: Follow,
  listener: RequestListener,
): Promise<Server> {
  if (tls === undefined) return createServer(TIMEOUTS, listener);
  const read = async (): Promise<{ cert: string; key: string }> => {
    const pair = {
      cert: await readTextFile('certificate', tls.cert),
      key: await readTextFile('key', tls.key),
    };
    try {
      if (pair.cert === '' || pair.key === '') throw new Error('one is empty');
      createSecureContext(pair);
      return pair;
    } catch (cause) {
      throw new Error(`${tls.cert} and ${tls.key} are not a certificate and its key: ${messageOf(cause)}`, {
        cause,
      });
    }
  };
  const server = createTlsServer(
    { ...TIMEOUTS, handshakeTimeout: TIMEOUTS.headersTimeout, ...(await read()) },
    listener,
  );
  follow([tls.cert, tls.key], async () => server.setSecureContext(await read()));
  return server;
}
