import { DEFAULT_CONFIG, formatAddress, parseConfig, seenAt } from '../../protocol/config.js';
import { isBranchName } from '../../protocol/data/names.js';
import { Problem, quote } from '../../protocol/problem.js';
import type { Address, ClusterOptions } from '../connect-options.js';
import { RequestError } from '../errors.js';
import { readTextFile } from '../read-file.js';
import type { BranchStatus } from '../../protocol/language/status.js';

/** One place where a branch may be listening. A replicated branch has several. */
export interface Endpoint extends Address {
  readonly branch: string;
}

/** `ClusterOptions`, checked and with the defaults filled in. */
export interface Cluster {
  readonly branches: readonly string[];
  /** In the config's order. */
  readonly endpoints: readonly Endpoint[];
  /** Where branches have moved to, as servers have told. */
  readonly moves: Map<string, Address>;
  readonly secret: string | undefined;
  readonly tls: { readonly ca?: string | Uint8Array | undefined } | undefined;
  readonly patienceMs: number;
  readonly silenceMs: number;
}

const DEFAULT_WAIT_MS = 10_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export async function resolveCluster(options: ClusterOptions): Promise<Cluster> {
  if (typeof options !== 'object')
    throw new RequestError('bad-option', 'give an object, like { config: PATH }');
  const endpoints = [...(await findAddresses(options))].flatMap(([branch, addresses]) =>
    addresses.map((address) => checkEndpoint(branch, address)),
  );
  if (endpoints.length === 0) throw new RequestError('bad-option', 'addresses names no branch');
  return {
    branches: [...new Set(endpoints.map(({ branch }) => branch))],
    endpoints,
    moves: new Map(),
    secret: checkSecret(options.secret ?? process.env['BRANCHLINE_SECRET']),
    tls: options.tls === true ? {} : options.tls || undefined,
    patienceMs: checkDuration('patienceMs', options.patienceMs ?? DEFAULT_WAIT_MS, 0),
    silenceMs: checkDuration('silenceMs', options.silenceMs ?? DEFAULT_WAIT_MS, 1),
  };
}

/** Longer spans are cut to the longest that a timer can count, about 25 days. */
export function checkDuration(option: string, ms: unknown, least: number): number {
  if (typeof ms === 'number' && ms >= least) return Math.min(ms, LONGEST_TIMER_MS);
  throw new RequestError('bad-option', `${option} must be a number of milliseconds, at least ${least}`);
}

/** Only a branch that has moved is followed. Any other may be known by an address that it cannot see, as behind NAT. */
export function learnMoves({ moves }: Cluster, { addresses = {} }: BranchStatus, asked: Address): void {
  for (const [branch, { host, port, moved }] of Object.entries(addresses))
    if (moved) moves.set(branch, seenAt(asked.host, { host, port }));
}

export function describeEndpoint(endpoint: Endpoint): string {
  return `branch ${endpoint.branch} at ${formatAddress(endpoint)}`;
}

async function findAddresses(options: ClusterOptions): Promise<Iterable<[string, readonly Address[]]>> {
  const { config, addresses } = options;
  if (addresses !== undefined) {
    if (config !== undefined) throw new RequestError('bad-option', 'give config or addresses, not both');
    return Object.entries(addresses).map(([branch, some]) => [branch, [some].flat()]);
  }
  if (config === undefined) return DEFAULT_CONFIG.addresses;
  try {
    return parseConfig(await readTextFile('config', config), config).addresses;
  } catch (error) {
    throw error instanceof Problem ? new RequestError('bad-file', error.message) : error;
  }
}

function checkEndpoint(branch: string, { host, port }: Address): Endpoint {
  if (!isBranchName(branch)) throw new RequestError('bad-option', `${quote(branch)} is not a branch name`);
  if (typeof host !== 'string' || host === '' || !Number.isInteger(port) || port < 1 || port > 65535) {
    throw new RequestError('bad-option', `the address of branch ${branch} needs a host and a port`);
  }
  return { branch, host, port };
}

function checkSecret(text: string | undefined): string | undefined {
  const secret = text?.trim() ?? '';
  if (/[\r\n]/.test(secret)) throw new RequestError('bad-option', 'the secret must be a single line');
  return secret === '' ? undefined : secret;
}
