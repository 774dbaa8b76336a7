import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import type { Address } from '../../protocol/config.js';
import type { LogSink } from '../runtime/logger.js';
import { offeredSecret } from './guard.js';

/** What a client needs to reach every branch. */
export interface ClientOptions {
  addresses: Record<string, Address[]>;
  tls: { ca: string | undefined } | undefined;
}

/** The gateway is a client, which the server side may not import, so whoever starts a server hands this in. */
export type MountApi = (
  options: ClientOptions,
  secretOf: (request: IncomingMessage) => string,
  log: LogSink,
) => Promise<{ serve: RequestListener; close(): Promise<void> }>;

/** The HTTP API, from which the page reads the ledger. It is loaded at the first request. */
export class LedgerApi {
  readonly #mount: () => ReturnType<MountApi>;
  readonly #options: () => ClientOptions;
  #inUse: ClientOptions | undefined;
  #mounted: ReturnType<MountApi> | undefined;

  constructor(mount: MountApi, options: () => ClientOptions, log: LogSink) {
    // A line for each request would fill the log for as long as a page is open.
    const quiet: LogSink = (level, message) => (level === 'info' ? undefined : log(level, message));
    this.#options = options;
    this.#mount = () => mount((this.#inUse = options()), ({ headers }) => offeredSecret(headers), quiet);
  }

  async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    (await (this.#mounted ??= this.#mount())).serve(request, response);
  }

  /** If the addresses or certificates have changed, the next request connects afresh. */
  update(): void {
    if (!isDeepStrictEqual(this.#inUse, this.#options())) void this.close();
  }

  async close(): Promise<void> {
    const mounted = this.#mounted;
    this.#mounted = undefined;
    await (await mounted?.catch(() => undefined))?.close();
  }
}
