import { once } from 'node:events';
import type { WaitPolicy } from '../../protocol/peers/wait-policy.js';
import type { Address } from '../connect-options.js';
import { resolveCluster } from '../connection/endpoints.js';
import { startApi } from '../http/api-command.js';
import type { ApiServer } from '../http/api-server.js';
import { attachClient, atTerminal } from './client.js';
import type { ScriptFlags } from './script-flags.js';

interface DemoCluster {
  readonly addresses: Readonly<Record<string, Address>>;
  readonly consoleUrl?: string | undefined;
  stop(): Promise<void>;
}

/** The client may not import the server side, so the command line hands this in. */
export type StartDemo = (options: { http?: number; waitPolicy: WaitPolicy }) => Promise<DemoCluster>;

export type DemoFlags = ScriptFlags & {
  tour: boolean | undefined;
  api: string | undefined;
  'wait-policy': WaitPolicy;
};

export async function runDemo(start: StartDemo, flags: DemoFlags): Promise<number> {
  const waitPolicy = flags['wait-policy'];
  const branches = await start(atTerminal(flags) ? { waitPolicy, http: 0 } : { waitPolicy });
  let api: ApiServer | undefined;
  try {
    if (flags.api !== undefined) api = await serveApi(branches, Number(flags.api));
    const cluster = await resolveCluster({ addresses: branches.addresses });
    if (flags.tour) await (await import('./tour.js')).playTour(cluster, waitPolicy);
    if (branches.consoleUrl !== undefined) {
      process.stderr.write(`Watch the locks and messages at ${branches.consoleUrl}\n`);
    }
    const status = await attachClient(cluster, flags);
    // In the background it has no input, and is there for the API alone.
    if (api !== undefined && status === 0 && !atTerminal(flags))
      await Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)));
    return status;
  } finally {
    await api?.stop();
    await branches.stop();
  }
}

async function serveApi({ addresses }: DemoCluster, port: number): Promise<ApiServer> {
  const api = await startApi({
    host: '127.0.0.1',
    port,
    readCluster: () => Promise.resolve({ addresses }),
    // A line for each request would run into the prompt.
    log: (level, message) => level === 'info' || process.stderr.write(`${message}\n`),
  });
  process.stderr.write(`HTTP API at ${api.url} (described at /docs)\n`);
  return api;
}
