import type { InferredOptionTypes, Options } from 'yargs';
import { quote } from '../../protocol/problem.js';
import { WAIT_POLICY_FLAG } from '../../protocol/peers/wait-policy.js';
import { PRINT_MODES } from '../branch/settings.js';
import { ETCD_OPTIONS } from '../replication/etcd-settings.js';
import { parseAddress } from '../../protocol/config.js';

const SERVER = { group: 'Server:', type: 'string', requiresArg: true } as const;
const ACCESS = { ...SERVER, group: 'Access:' } as const;

export const SERVER_FLAGS = {
  'all-branches': { group: SERVER.group, type: 'boolean', describe: 'Run every branch, each in a thread' },
  branch: { ...SERVER, describe: 'Run this branch, or several like C,D, linked to the others by TCP' },
  'take-over': {
    group: SERVER.group,
    type: 'boolean',
    describe: 'First move them here from where they run now',
  },
  from: { ...SERVER, describe: 'Their present server, as host:port, if no other branch can tell' },
  config: {
    ...SERVER,
    describe: 'File with a line for each branch: A host port',
    defaultDescription: 'A to E on 127.0.0.1:7401-7405',
  },
  data: { ...SERVER, describe: 'Folder that keeps the state', defaultDescription: './branchline-data' },
  memory: { group: SERVER.group, type: 'boolean', describe: 'Keep nothing on disk' },
  archive: { ...SERVER, describe: 'Folder that gets a copy of every commit, for restore --until' },
  'print-balances': {
    ...SERVER,
    choices: PRINT_MODES,
    default: 'all',
    describe: 'Which balances a branch prints after a commit',
  },
  'wait-policy': { ...SERVER, ...WAIT_POLICY_FLAG },
  'idle-timeout': { ...SERVER, describe: 'Abort a transaction whose client is silent for this many seconds' },
  'max-clock-offset': {
    ...SERVER,
    describe: "How many seconds a branch's clock may run ahead of the others'",
    defaultDescription: '60',
  },
  'discard-start': {
    ...SERVER,
    describe: 'Have peers forget this start, which an older copy of the data made',
  },
  http: { ...SERVER, describe: 'Port for metrics, health, locks and the console' },
  'http-host': { ...SERVER, describe: 'Address for that port', defaultDescription: '127.0.0.1' },
  api: { ...SERVER, describe: 'Port for the HTTP API, with --all-branches' },
  'api-host': { ...SERVER, describe: 'Address for that port', defaultDescription: '127.0.0.1' },
  threads: {
    ...SERVER,
    describe: 'Spread --all-branches over this many threads',
    defaultDescription: 'one a branch',
  },
  'secret-file': {
    ...ACCESS,
    describe: "File that holds the clients' secret",
    defaultDescription: '$BRANCHLINE_SECRET',
  },
  'keys-file': { ...ACCESS, describe: 'File that branchline keys wrote' },
  'reader-secret-file': {
    ...ACCESS,
    describe: 'File that holds a secret for clients that may only read',
    defaultDescription: '$BRANCHLINE_READER_SECRET',
  },
  'peer-secret-file': {
    ...ACCESS,
    describe: "File that holds the branches' secret",
    defaultDescription: '$BRANCHLINE_PEER_SECRET',
  },
  'tls-cert': { ...ACCESS, describe: "PEM file with this server's certificate" },
  'tls-key': { ...ACCESS, describe: "PEM file with that certificate's key" },
  'tls-ca': { ...ACCESS, describe: "PEM file with the authority that signed the branches' certificates" },
  insecure: {
    group: ACCESS.group,
    type: 'boolean',
    describe: 'Allow an address off loopback without secrets',
  },
  replica: {
    ...SERVER,
    group: 'Replication:',
    describe: "Which of the branch's lines in the config this is",
    defaultDescription: '1',
  },
  ...ETCD_OPTIONS,
} as const satisfies Record<string, Options>;

export type ServerFlags = InferredOptionTypes<typeof SERVER_FLAGS>;

const NEEDS: readonly (readonly [flag: keyof ServerFlags, other: keyof ServerFlags])[] = [
  ['threads', 'all-branches'],
  ['take-over', 'branch'],
  ['from', 'take-over'],
  ['http-host', 'http'],
  ['api', 'all-branches'],
  ['api-host', 'api'],
  ['tls-cert', 'tls-key'],
  ['tls-key', 'tls-cert'],
  ['tls-ca', 'tls-cert'],
  ['etcd', 'branch'],
  ['replica', 'etcd'],
  ...Object.keys(ETCD_OPTIONS).map((flag) => [flag as keyof ServerFlags, 'etcd'] as const),
];

const EXCLUDES: typeof NEEDS = [
  ['all-branches', 'branch'],
  ['memory', 'data'],
  ['memory', 'etcd'],
  ['memory', 'archive'],
  ['take-over', 'memory'],
  ['take-over', 'etcd'],
];

/** For yargs: true, or what is wrong with the flags themselves. */
export function checkServerFlags(flags: ServerFlags): true | string {
  const given = (flag: keyof ServerFlags): boolean => flags[flag] !== undefined && flags[flag] !== false;
  if (!given('all-branches') && !given('branch')) return 'give a command, --all-branches, or --branch NAME';
  for (const flag of Object.keys(SERVER_FLAGS) as (keyof ServerFlags)[]) {
    if (flags[flag] === '') return `--${flag} needs a value`;
  }
  for (const [flag, other] of EXCLUDES) {
    if (given(flag) && given(other)) return `--${flag} and --${other} do not go together`;
  }
  for (const [flag, other] of NEEDS) if (given(flag) && !given(other)) return `--${flag} needs --${other}`;
  if (flags.from !== undefined && !parseAddress(flags.from))
    return `--from ${quote(flags.from)} is not like 10.0.0.3:7401`;
  return checkNumbers(flags);
}

function checkNumbers({
  http = '0',
  api = '0',
  threads = '1',
  replica = '1',
  'idle-timeout': idle = '1',
  'max-clock-offset': offset = '1',
  'discard-start': starts,
}: ServerFlags): true | string {
  for (const [flag, port] of Object.entries({ http, api })) {
    if (!/^\d+$/.test(port) || Number(port) > 65_535)
      return `--${flag} ${quote(port)} is not a port from 0 to 65535`;
  }
  if (!/^[1-9]\d*$/.test(threads)) return `--threads ${quote(threads)} is not a whole number from 1`;
  if (!/^[1-9]\d*$/.test(replica)) return `--replica ${quote(replica)} is not a whole number from 1`;
  if (!/^\d{0,9}\.?\d{1,6}$/.test(idle) || Number(idle) === 0) {
    return `--idle-timeout ${quote(idle)} is not a number of seconds above zero`;
  }
  // A reading of a peer's clock is late by the time that it took to come.
  if (!/^\d{1,10}(\.\d{1,6})?$/.test(offset) || Number(offset) < 1)
    return `--max-clock-offset ${quote(offset)} is not a number of seconds from 1`;
  if (starts?.split(',').every((start) => /^\d+\.[\w-]+$/.test(start)) === false)
    return `--discard-start ${quote(starts)} names no start; copy it from the message that refused the branch`;
  return true;
}
