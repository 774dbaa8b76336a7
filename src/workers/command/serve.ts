import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { formatAddress, makeConfig, parseAddress } from '../../protocol/config.js';
import { counted } from '../../protocol/problem.js';
import type { MountApi } from '../console/ledger-api.js';
import { type Hosting, run, type Running, type HostingOutput } from '../hosting/hosting.js';
import { findNewcomers } from '../hosting/newcomers.js';
import { type LogSink, loggerFor } from '../runtime/logger.js';
import { apiBeside, type StartApi } from './api-beside.js';
import { followFiles } from './follow-files.js';
import { makePlan, type Plan, readContents, warnOfAccess } from './read-plan.js';
import { runService } from './run-service.js';
import type { ServerFlags } from './server-flags.js';
import { writerTo } from './standard-streams.js';

/** Runs `--all-branches` or `--branch` until a signal or a failure, and exits. Throws if it cannot start. */
export function serve(flags: ServerFlags, startApi: StartApi, mountApi: MountApi): Promise<never> {
  return runService(async (log, failed, stopping) => {
    const contents = await readContents(flags);
    const plan = await makePlan(flags, contents);
    warnOfAccess(contents, plan, loggerFor(log));
    const hosting = await createHosting(
      flags,
      plan,
      { log, print: writerTo(process.stdout), failed },
      stopping,
    );
    const running = await run(hosting, plan.settings, log, { mountApi });
    // After one large transaction, V8 would make every later one's objects in the old generation.
    // The flag holds for the whole process, so `startCluster` leaves it to the application.
    // It is set late, because threads that start after a change of flags lose Node's code cache.
    setFlagsFromString('--no-allocation-site-pretenuring');
    followFiles(flags, contents, running, loggerFor(log));
    const api = await apiBeside(running, flags, log, startApi).catch(async (error: unknown) => {
      await running.stop();
      throw error;
    });
    announce(running, plan, log);
    // The API's last requests still need the branches.
    return { stop: () => (api?.stop() ?? Promise.resolve()).finally(() => running.stop()) };
  });
}

async function createHosting(
  flags: ServerFlags,
  plan: Plan,
  output: HostingOutput,
  stopping: AbortSignal,
): Promise<Hosting> {
  const { settings, branches, replica } = plan;
  if (branches === undefined) {
    const { Launcher } = await import('../hosting/launcher.js');
    return new Launcher(settings, output, await findNewcomers(settings));
  }
  // This is loaded first, so that a branch which moves here does not stand still meanwhile.
  const { BranchProcess } = await import('../hosting/branch-process.js');
  if (flags['take-over'] === true) {
    const { takeOverBranches } = await import('../moving/take-over.js');
    await takeOverBranches(branches, {
      config: makeConfig(settings.lines),
      folder: settings.data as string,
      access: settings.access,
      policy: settings.waitPolicy,
      archives: settings.archive !== undefined,
      from: parseAddress(flags.from ?? ''),
      log: output.log,
      stopping,
    });
  }
  return new BranchProcess(branches, replica, settings, output);
}

function announce({ addresses, consoleUrl }: Running, { settings, branches }: Plan, log: LogSink): void {
  const [count, cores] = [Object.keys(addresses).length, availableParallelism()];
  if ((branches ?? settings.threads) === undefined && count > cores) {
    log('info', `${count} threads share ${counted(cores, 'core')}; with few clients, --threads 1 is faster`);
  }
  for (const [branch, address] of Object.entries(addresses))
    log('info', `listening on ${formatAddress(address)}`, branch);
  if (consoleUrl !== undefined) log('info', `console and metrics at ${consoleUrl}`);
  log(
    'info',
    `ready, with ${settings.data === undefined ? 'nothing kept on disk' : `data in ${settings.data}`}`,
  );
}
