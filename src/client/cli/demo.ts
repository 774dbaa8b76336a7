import type { Address } from '../connect-options.js';
import { resolveCluster } from '../connection/endpoints.js';
import { attachClient, atTerminal } from './client.js';
import type { ScriptFlags } from './script-flags.js';

interface DemoCluster {
  readonly addresses: Readonly<Record<string, Address>>;
  readonly consoleUrl?: string | undefined;
  stop(): Promise<void>;
}

/** The client may not import the server side, so the command line hands this in. */
export type StartDemo = (options: { console: boolean }) => Promise<DemoCluster>;

export async function runDemo(
  start: StartDemo,
  flags: ScriptFlags & { tour?: boolean | undefined },
): Promise<number> {
  const branches = await start({ console: atTerminal(flags) });
  try {
    const cluster = await resolveCluster({ addresses: branches.addresses });
    if (flags.tour) await (await import('./tour.js')).playTour(cluster);
    if (branches.consoleUrl !== undefined) {
      process.stderr.write(`Watch the locks and messages at ${branches.consoleUrl}\n`);
    }
    return await attachClient(cluster, flags);
  } finally {
    await branches.stop();
  }
}
