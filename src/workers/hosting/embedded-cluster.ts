import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { DEFAULT_CONFIG } from '../../protocol/config.js';
import { isBranchName } from '../../protocol/data/names.js';
import { quote } from '../../protocol/problem.js';
import { describeUnknownOption } from '../../protocol/unknown-option.js';
import { WAIT_POLICIES } from '../../protocol/peers/wait-policy.js';
import type { Settings } from '../branch/settings.js';
import type { MountApi } from '../console/ledger-api.js';
import { type Access, faultOfSecret, faultOfSecrets } from '../transport/access.js';
import type { Cluster, ClusterOptions } from './cluster-types.js';
import { type ConsoleOptions, run } from './hosting.js';

const LOOPBACK = '127.0.0.1';
const OPTIONS = 'branches data threads waitPolicy idleTimeout http secret readerSecret onError'.split(' ');
/** A century. Times must stay exact as numbers of microseconds. */
const MOST_ADVANCE_SECONDS = 100 * 365.25 * 86_400;
const warnedOf = new Set<string>();

export function startEmbeddedCluster(options: ClusterOptions, mountApi: MountApi): Promise<Cluster> {
  return launch(options, { mountApi });
}

/** The demo's console, unlike any other, can write. */
export function startDemoCluster(options: ClusterOptions, mountApi?: MountApi): Promise<Cluster> {
  return launch(options, { mountApi, demo: true });
}

async function launch(options: ClusterOptions, consoleOptions: ConsoleOptions): Promise<Cluster> {
  const settings = toSettings(options);
  warnOfUnknown(options);
  refuseBundle();
  // Only now, since piscina cannot even be loaded from a bundle that is an ES module.
  const { Launcher } = await import('./launcher.js');
  const { onError = (error: Error) => process.emitWarning(`branchline: ${error.message}`) } = options;
  const log = (): void => undefined;
  const failed = (error: Error): void => {
    const report = (): void => onError(error);
    running.then((cluster) => cluster.stop()).then(report, report);
  };
  const launcher = new Launcher(settings, { log, print: () => Promise.resolve(), failed });
  const running = run(launcher, settings, log, consoleOptions);
  let advanced = 0;
  const advance = async (seconds: number): Promise<void> => {
    checkAdvance(seconds, advanced, settings);
    advanced += seconds;
    await launcher.advance(Math.round(seconds * 1e6));
  };
  const { addresses, consoleUrl } = await running;
  return { addresses, consoleUrl, advance, stop: async () => (await running).stop() };
}

function checkAdvance(seconds: number, advanced: number, { data }: Settings): void {
  if (data !== undefined)
    throw new Error(
      `cluster.advance needs a cluster in memory: the future times would stay in ${data} for good`,
    );
  if (!Number.isFinite(seconds) || seconds < 0)
    throw new TypeError('cluster.advance: seconds must be a number, and not negative');
  if (advanced + seconds > MOST_ADVANCE_SECONDS)
    throw new RangeError('cluster.advance: the clock may go at most 100 years ahead');
}

/** A misspelt `data` would otherwise lose everything at `stop`, without a word. */
function warnOfUnknown(options: ClusterOptions): void {
  for (const name of Object.keys(options)) {
    if (OPTIONS.includes(name) || warnedOf.has(name)) continue;
    warnedOf.add(name);
    const warning = describeUnknownOption('startCluster', name, OPTIONS);
    process.emitWarning(warning, { type: 'BranchlineWarning', code: 'BRANCHLINE_UNKNOWN_OPTION' });
  }
}

/** Threads, addons and the console's page are loaded by their paths, which a bundle does not keep. */
function refuseBundle(): void {
  const [thread, here] = ['branch-thread.js', import.meta.url];
  if (URL.canParse(thread, here) && existsSync(new URL(thread, here))) return;
  throw new Error(
    'startCluster cannot run from a bundle: mark "branchline/server" as external (in esbuild, ' +
      '--external:branchline/server), and install branchline beside the bundle',
  );
}

function toSettings(options: ClusterOptions): Settings {
  const {
    branches = DEFAULT_CONFIG.branches.all,
    data,
    threads,
    waitPolicy = 'wound-wait',
    idleTimeout,
    http,
  } = options;
  checkBranches(branches);
  expect(
    data === undefined || (typeof data === 'string' && data !== ''),
    'data must be the path of a folder',
  );
  expect(
    threads === undefined || (Number.isInteger(threads) && threads > 0),
    'threads must be a whole number from 1',
  );
  expect(WAIT_POLICIES.includes(waitPolicy), `waitPolicy must be one of ${WAIT_POLICIES.join(', ')}`);
  expect(
    idleTimeout === undefined || (Number.isFinite(idleTimeout) && idleTimeout > 0),
    'idleTimeout must be a number of seconds above zero',
  );
  expect(
    http === undefined || (Number.isInteger(http) && http >= 0 && http <= 65_535),
    'http must be a port from 0 to 65535',
  );
  return {
    lines: branches.map((branch) => [branch, { host: LOOPBACK, port: 0 }]),
    data: data === undefined ? undefined : resolve(data),
    printBalances: 'none',
    standsAlone: true,
    waitPolicy,
    idleSeconds: idleTimeout ?? 0,
    access: toAccess(options),
    threads,
    http: http === undefined ? undefined : { host: LOOPBACK, port: http },
  };
}

function toAccess({ secret, readerSecret }: ClusterOptions): Access {
  const access = { secret: toSecret('secret', secret), readerSecret: toSecret('readerSecret', readerSecret) };
  const fault = faultOfSecrets(access);
  expect(fault === undefined, String(fault));
  return access;
}

function toSecret(option: string, given: unknown): string | undefined {
  if (given === undefined) return undefined;
  expect(typeof given === 'string', `${option} must be a string`);
  const fault = faultOfSecret(given.trim());
  expect(fault === undefined, `${option} ${String(fault)}`);
  return given.trim();
}

function checkBranches(branches: unknown): void {
  expect(Array.isArray(branches) && branches.length > 0, "branches must be a list of names, like ['A', 'B']");
  const seen = new Set<string>();
  for (const name of branches as unknown[]) {
    const shown = quote(String(name));
    expect(
      typeof name === 'string' && isBranchName(name),
      `branch ${shown} must be 1 to 32 ASCII letters, digits, _ or -`,
    );
    expect(!seen.has(name.toLowerCase()), `branch ${shown} is named twice`);
    seen.add(name.toLowerCase());
  }
}

function expect(holds: boolean, message: string): asserts holds {
  if (!holds) throw new TypeError(`startCluster: ${message}`);
}
