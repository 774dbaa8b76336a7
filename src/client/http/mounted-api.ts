/** The gateway on another server's port, which is the console's. */
import type { IncomingMessage, RequestListener } from 'node:http';
import type { ClusterOptions } from '../connect-options.js';
import type { Log } from './gateway.js';

/** A person is waiting, and the page asks again by itself. */
const PATIENCE_MS = 500;

/** `secretOf` gives the secret of a request, which the host has already screened. Hono is loaded only here. */
export async function mountApi(
  options: ClusterOptions,
  secretOf: (request: IncomingMessage) => string,
  log: Log,
): Promise<{ serve: RequestListener; close(): Promise<void> }> {
  const [{ resolveCluster }, { Callers }, { createGateway }] = await Promise.all([
    import('../connection/endpoints.js'),
    import('./callers.js'),
    import('./gateway.js'),
  ]);
  const callers = new Callers(await resolveCluster({ ...options, patienceMs: PATIENCE_MS, secret: '' }));
  const stopping = new AbortController();
  return {
    serve: createGateway(callers, log, stopping.signal, { secretOf }),
    close() {
      stopping.abort();
      return callers.close();
    },
  };
}
