import { type Cluster, describeEndpoint } from '../connection/endpoints.js';
import { findCoordinator } from '../connection/find-coordinator.js';
import { openPipedScreen } from './piped-screen.js';
import type { ScriptFlags } from './script-flags.js';
import { ScriptRunner } from './script-runner.js';

export function atTerminal({ script }: ScriptFlags): boolean {
  return script === undefined && process.stdin.isTTY;
}

/** Runs the script, or what is piped in or typed, and gives the exit status. */
export async function attachClient(cluster: Cluster, flags: ScriptFlags): Promise<number> {
  if (atTerminal(flags)) return converse(cluster, flags);
  // yargs gives a lone "-" as an empty string.
  const screen = await openPipedScreen(
    flags.script === '' || flags.script === '-' ? undefined : flags.script,
  );
  try {
    return await new ScriptRunner(cluster, screen, flags).run(await findCoordinator(cluster));
  } finally {
    screen.close();
  }
}

async function converse(cluster: Cluster, flags: ScriptFlags): Promise<number> {
  const { TerminalScreen } = await import('./terminal-screen.js');
  const slow = setTimeout(() => process.stderr.write('Waiting for a branch to answer…\n'), 1000);
  const connection = await findCoordinator(cluster).finally(() => clearTimeout(slow));
  process.stderr.write(`Connected to ${describeEndpoint(connection.endpoint)}. HELP lists the commands.\n`);
  return new ScriptRunner(cluster, new TerminalScreen(cluster.branches), flags).run(connection);
}
