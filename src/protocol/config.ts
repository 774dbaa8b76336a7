import { BranchNames, isBranchName } from './data/names.js';
import { Problem, quote } from './problem.js';
import type { Address, Announced } from './data/address.js';

export type { Address, Announced };

export interface Config {
  readonly branches: BranchNames;
  /** In the order of the config's lines. A branch with several addresses has that many replicas. */
  readonly addresses: ReadonlyMap<string, readonly Address[]>;
}

const HOST_NAME = /^(?=.{1,254}$)[\w-]{1,63}(\.[\w-]{1,63})*\.?$/;
const IPV4_PART = /^(25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)$/;

/** A repeated branch keeps its first spelling, and gains a replica. */
export function makeConfig(lines: Iterable<readonly [branch: string, address: Address]>): Config {
  const spellings = new Map<string, string>();
  const addresses = new Map<string, Address[]>();
  for (const [name, address] of lines) {
    const branch = spellings.get(name.toLowerCase()) ?? name;
    spellings.set(name.toLowerCase(), branch);
    addresses.set(branch, [...(addresses.get(branch) ?? []), address]);
  }
  return { branches: new BranchNames([...addresses.keys()]), addresses };
}

export const DEFAULT_CONFIG: Config = makeConfig(
  ['A', 'B', 'C', 'D', 'E'].map((branch, index) => [branch, { host: '127.0.0.1', port: 7401 + index }]),
);

/** Reads lines like `A host port`. `source` names the text in messages. Throws a `Problem`. */
export function parseConfig(text: string, source: string): Config {
  const lines: [string, Address][] = [];
  const firstUse = new Map<string, number>();
  for (const [index, line] of text.split(/\r\n|\r|\n/).entries()) {
    const content = line.replace(/(^|\s)#.*/s, '').trim();
    if (content === '') continue;
    const place = `${source} line ${index + 1}`;
    const [branch, address] = parseLine(content, place);
    const shown = formatAddress(address).toLowerCase();
    const earlier = firstUse.get(shown);
    if (earlier !== undefined) throw fault(place, `${shown} is already used on line ${earlier}`);
    firstUse.set(shown, index + 1);
    lines.push([branch, address]);
  }
  if (lines.length === 0) throw fault(source, 'no branches; write a line for each, like A 127.0.0.1 7401');
  return makeConfig(lines);
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** The reverse of `formatAddress`. */
export function parseAddress(text: string): Address | undefined {
  const [, bracketed, host = bracketed, port] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(text) ?? [];
  const address = { host, port: Number(port) };
  return isAddress(address) ? address : undefined;
}

export function isAddress(value: unknown): value is Address {
  const { host, port } = Object(value) as Partial<Record<keyof Address, unknown>>;
  return (
    typeof host === 'string' &&
    isHost(host) &&
    Number.isInteger(port) &&
    (port as number) > 0 &&
    (port as number) <= 65_535
  );
}

export function isSameAddress(left: Address, right: Address | undefined): boolean {
  return left.host === right?.host && left.port === right.port;
}

/** An address that stands for all of a machine's is, to others, the `host` at which they reach that machine. */
export function seenAt<Given extends Address>(host: string | undefined, address: Given): Given {
  return host !== undefined && ['0.0.0.0', '::'].includes(address.host) ? { ...address, host } : address;
}

function parseLine(line: string, place: string): [string, Address] {
  const words = line.split(/\s+/);
  const [branch = '', written = '', port = ''] = words;
  if (words.length !== 3) {
    throw fault(place, `${quote(line)} is not a branch, a host and a port, like A 127.0.0.1 7401`);
  }
  if (!isBranchName(branch)) {
    throw fault(place, `branch ${quote(branch)} must be 1 to 32 ASCII letters, digits, _ or -`);
  }
  const host = written.replace(/^\[(.*:.*)\]$/, '$1');
  if (!isHost(host)) throw fault(place, `host ${quote(written)} is not a name or an IP address`);
  if (!/^\d+$/.test(port)) throw fault(place, `port ${quote(port)} is not a number`);
  if (Number(port) < 1 || Number(port) > 65_535) {
    throw fault(place, `port ${quote(port)} is not from 1 to 65535`);
  }
  return [branch, { host, port: Number(port) }];
}

function isHost(host: string): boolean {
  if (host.includes(':')) {
    const bare = host.replace(/%[\w.-]+$/, '');
    return /^[\da-f:.]+$/i.test(bare) && URL.canParse(`tcp://[${bare}]`);
  }
  if (/^[\d.]+$/.test(host)) {
    const parts = host.split('.');
    return parts.length === 4 && parts.every((part) => IPV4_PART.test(part));
  }
  return HOST_NAME.test(host);
}

function fault(place: string, message: string): Problem {
  return new Problem('syntax', `${place}: ${message}`);
}
