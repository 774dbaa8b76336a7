import type { Address } from '../../protocol/config.js';
import type { Running } from '../hosting/hosting.js';
import type { LogSink } from '../runtime/logger.js';
import { readTextFile } from '../runtime/read-text-file.js';
import type { Service } from './run-service.js';
import type { ServerFlags } from './server-flags.js';

/** The gateway is a client, which the server side may not import, so the command line hands this in. */
export type StartApi = (
  settings: Address & {
    tls: { cert: string; key: string } | undefined;
    readCluster: () => Promise<{ addresses: Running['addresses']; tls: { ca: string } | undefined }>;
    clusterFiles: (string | undefined)[];
    log: LogSink;
  },
) => Promise<Service & { url: string }>;

/** `--api`. The gateway has the server's certificate, and comes in by the branches' ports as any client does. */
export async function apiBeside(
  { addresses }: Running,
  flags: ServerFlags,
  log: LogSink,
  startApi: StartApi,
): Promise<Service | undefined> {
  const { api: port, 'api-host': host = '127.0.0.1', 'tls-cert': cert, 'tls-key': key, 'tls-ca': ca } = flags;
  // A launcher whose branches have all moved runs only to tell their takers so.
  if (port === undefined || Object.keys(addresses).length === 0) return undefined;
  const trusted = ca ?? cert;
  const readTrusted = async (path: string): Promise<string> => {
    const usual = ca === undefined ? (await import('node:tls')).rootCertificates : [];
    return [...usual, await readTextFile('certificate', path)].join('\n');
  };
  const api = await startApi({
    host,
    port: Number(port),
    tls: cert === undefined || key === undefined ? undefined : { cert, key },
    readCluster: async () => ({
      addresses,
      tls: trusted === undefined ? undefined : { ca: await readTrusted(trusted) },
    }),
    clusterFiles: [trusted],
    log,
  });
  log('info', `HTTP API at ${api.url}`);
  return api;
}
