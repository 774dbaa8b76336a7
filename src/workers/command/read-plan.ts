import { type Address, type Config, DEFAULT_CONFIG, parseConfig } from '../../protocol/config.js';
import { counted } from '../../protocol/problem.js';
import type { Settings } from '../branch/settings.js';
import { type EtcdSettings, readEtcdSettings } from '../replication/etcd-settings.js';
import type { Logger } from '../runtime/logger.js';
import { readTextFile } from '../runtime/read-text-file.js';
import { type Access, needsSecret } from '../transport/access.js';
import { accessSources, checkExposure, requireLoopback, settleAccess } from './read-access.js';
import type { ServerFlags } from './server-flags.js';

export interface Plan {
  readonly settings: Settings;
  /** The branches to run, as the config spells them; undefined for all. */
  readonly branches: readonly string[] | undefined;
  readonly replica: number;
}

/** What the files that the flags name hold. */
export interface Contents {
  readonly config: Config;
  readonly access: Access;
  readonly etcd: EtcdSettings | undefined;
}

export async function readContents(flags: ServerFlags): Promise<Contents> {
  const config = await readConfig(flags);
  const access: Access = {};
  for (const source of accessSources(flags)) Object.assign(access, await source.read());
  return { config, access, etcd: await readEtcdSettings(flags) };
}

export async function readConfig({ config: path }: ServerFlags): Promise<Config> {
  return path === undefined ? DEFAULT_CONFIG : parseConfig(await readTextFile('config', path), path);
}

/** Refuses a set-up that cannot work or is unsafe. */
export async function makePlan(flags: ServerFlags, { config, access, etcd }: Contents): Promise<Plan> {
  const named = flags.branch?.split(',').map((name) => config.branches.parse(name.trim()));
  const branches = named && [...new Set(named)];
  const replica = Number(flags.replica ?? 1);
  const httpHost = (flags['http-host'] ?? '127.0.0.1').replace(/^\[(.*)\]$/, '$1');
  const offset = flags['max-clock-offset'];
  const settings: Settings = {
    lines: [...config.addresses].flatMap(([name, addresses]) =>
      addresses.map((address) => [name, address] as const),
    ),
    data: flags.memory === true ? undefined : (flags.data ?? 'branchline-data'),
    archive: flags.archive,
    printBalances: flags['print-balances'],
    waitPolicy: flags['wait-policy'],
    idleSeconds: Number(flags['idle-timeout'] ?? 0),
    maxClockOffsetSeconds: offset === undefined ? undefined : Number(offset),
    discardedStarts: flags['discard-start']?.split(','),
    access: settleAccess(access, branches !== undefined),
    http: flags.http === undefined ? undefined : { host: httpHost, port: Number(flags.http) },
    etcd,
    standsAlone: branches === undefined && flags.memory === true,
    threads: flags.threads === undefined ? undefined : Number(flags.threads),
  };
  const own = (branches ?? config.branches.all).map((name) =>
    ownAddress(config, name, replica, etcd !== undefined),
  );
  if (flags['api-host'] !== undefined && flags.insecure !== true && !needsSecret(access))
    await requireLoopback(
      [{ host: flags['api-host'].replace(/^\[(.*)\]$/, '$1') }],
      '--keys-file or --secret-file',
    );
  await checkExposure({ ...settings, access }, own, flags.insecure === true);
  return { settings, branches, replica };
}

export function warnOfAccess({ access: given }: Contents, { branches }: Plan, logger: Logger): void {
  if ((needsSecret(given) || given.peerSecret !== undefined) && given.tls === undefined)
    logger.warn('without TLS, secrets cross the network as plain text; give --tls-cert and --tls-key');
  if (branches !== undefined && given.secret !== undefined && given.peerSecret === undefined)
    logger.warn("with no peer secret, peers must give the clients' secret; set one with --peer-secret-file");
}

function ownAddress(config: Config, branch: string, replica: number, replicated: boolean): Address {
  const addresses = config.addresses.get(branch) ?? [];
  const lines = `the config has ${counted(addresses.length, 'line')} for ${branch}`;
  if (addresses.length > 1 && !replicated) {
    throw new Error(
      `${lines}, which makes them replicas; start each with --branch ${branch} --replica N --etcd URL`,
    );
  }
  const address = addresses[replica - 1];
  if (address === undefined) throw new Error(`there is no replica ${replica}: ${lines}`);
  return address;
}
