import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Member, Reach } from './members.js';

export type { Member };

export interface HttpOptions extends Reach {
  readonly host: string;
  /** Zero for any free port. */
  readonly port: number;
  /** Names that a Host header may give besides `host`, such as this process's hosts in the config. */
  readonly hostNames?: readonly string[];
  /** The clients' secret. */
  readonly secret?: string | undefined;
  /** In PEM. */
  readonly tls?: { readonly cert: string | Buffer; readonly key: string | Buffer } | undefined;
  /** Adds the client panes, the only routes that can write. */
  readonly demo?: boolean;
  /** Hears of a fault in serving a request. */
  onError?(error: Error): void;
}

export interface HttpServer {
  /** The console's address, such as `http://127.0.0.1:8080/`. */
  readonly url: string;
  readonly port: number;
  close(): Promise<void>;
}

export async function startHttpServer(options: HttpOptions): Promise<HttpServer> {
  const server = createServer((_request, response) => {
    const local = options.members.filter((member) => member.local);
    void Promise.allSettled(local.map((member) => options.ask(member, { about: 'status' }))).then((all) => {
      response.writeHead(all.every(({ status }) => status === 'fulfilled') ? 200 : 503).end();
    });
  });
  await once(server.listen(options.port, options.host), 'listening');
  const { port } = server.address() as AddressInfo;
  return {
    url: `http://${options.host}:${port}/`,
    port,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
