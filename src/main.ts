#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import yargs from 'yargs';
import { Parser } from 'yargs/helpers';
import { clientCommand, demoCommand } from './client/cli/client-commands.js';
import { apiCommand, startApi } from './client/http/api-command.js';
import { mountApi } from './client/http/mounted-api.js';
import { operatorCommands } from './client/operator/operator-commands.js';
import { describeMisreadSwitch } from './protocol/switches.js';
import { messageOf } from './protocol/thrown.js';
import { restoreCommand } from './workers/command/restore/restore-command.js';
import { serverCommand } from './workers/command/server-command.js';
import type { Cluster, ClusterOptions } from './workers/hosting/cluster-types.js';
import { keysCommand } from './workers/command/keys/keys-command.js';

class UsageError extends Error {}

async function startDemo(options: ClusterOptions): Promise<Cluster> {
  const { startDemoCluster } = await import('./workers/hosting/embedded-cluster.js');
  return startDemoCluster(options, mountApi);
}

/** yargs lays out the help on every run, in case of a failure. That is slow, and we never show it. */
function skipSpareHelp(parser: object): void {
  const internals = parser as { getInternalMethods?(): { getUsageInstance?(): object } };
  Object.assign(internals.getInternalMethods?.().getUsageInstance?.() ?? {}, {
    cacheHelpMessage: () => undefined,
  });
}

/** yargs takes `--dry-run` as `--dryRun` too, and so lists an unknown flag under both names. */
function withoutCamelCase(message: string): string {
  const names = /^Unknown arguments: (.*)/s.exec(message)?.[1]?.split(', ');
  if (names === undefined) return message;
  const typed = names.filter(
    (name) => !names.some((other) => other !== name && Parser.camelCase(other) === name),
  );
  return `Unknown argument${typed.length === 1 ? '' : 's'}: ${typed.join(', ')}`;
}

const words = process.argv.slice(2);

function checkSwitches(parsed: Record<string, unknown>): void {
  const fault = describeMisreadSwitch(words, parsed);
  if (fault !== undefined) throw new UsageError(fault);
}

const manifest = readFileSync(new URL('../package.json', import.meta.url), 'utf8');

// Each command loads its real work only when it runs, so that the client starts fast.
const commandLine = yargs(words)
  .scriptName('branchline')
  .usage('$0 --all-branches | --branch NAME [options]\n$0 COMMAND [options]')
  .usage('\nSerializable transactions across branches.')
  .locale('en')
  .parserConfiguration({
    'duplicate-arguments-array': false,
    'dot-notation': false,
    'boolean-negation': false,
  })
  .middleware(checkSwitches, true)
  .command(serverCommand(startApi, mountApi))
  .command(clientCommand)
  .command(demoCommand(startDemo))
  .command(apiCommand(async (start) => (await import('./workers/command/run-service.js')).runApi(start)))
  .command(operatorCommands)
  .command(restoreCommand)
  .command(keysCommand)
  .version((JSON.parse(manifest) as { version: string }).version)
  .alias('help', 'h')
  .wrap(Math.min(110, process.stdout.isTTY ? process.stdout.columns || 80 : 110))
  .strict()
  .fail((message: string | null, error: unknown) => {
    throw message === null ? error : new UsageError(withoutCamelCase(message));
  });

try {
  skipSpareHelp(commandLine);
  await commandLine.parseAsync();
} catch (error) {
  const hint = error instanceof UsageError ? '; see branchline --help' : '';
  process.exitCode = error instanceof UsageError ? 2 : 1;
  process.stderr.write(`branchline: ${messageOf(error).replace(/\s*\n\s*/g, ' ')}${hint}\n`);
}
