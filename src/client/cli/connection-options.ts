import type { InferredOptionTypes, Options } from 'yargs';
import type { Bank } from '../api.js';
import type { ClusterOptions } from '../connect-options.js';
import type { Cluster } from '../connection/endpoints.js';

const FILE = { type: 'string', requiresArg: true } as const;

/** The flags of every command that talks to a cluster. */
export const connectionFlags = {
  config: {
    ...FILE,
    describe: 'File with a line for each branch: A host port',
    defaultDescription: 'A to E on 127.0.0.1:7401-7405',
  },
  'secret-file': {
    ...FILE,
    describe: 'File that holds the client secret',
    defaultDescription: '$BRANCHLINE_SECRET',
  },
  'tls-ca': { ...FILE, describe: 'Use TLS, and trust the authority in this PEM file' },
  tls: { type: 'boolean', describe: 'Use TLS, and trust the public authorities' },
} as const satisfies Record<string, Options>;

export type ConnectionFlags = InferredOptionTypes<typeof connectionFlags>;

/** Reads the files that the flags name, and gives options for `connect` or `resolveCluster`. */
export async function readConnectionFlags(flags: ConnectionFlags): Promise<ClusterOptions> {
  const { readTextFile } = await import('../read-file.js');
  const { config, tls, 'secret-file': secretFile, 'tls-ca': caFile } = flags;
  const secret = secretFile === undefined ? undefined : await readTextFile('secret file', secretFile);
  if (secret?.trim() === '') throw new Error(`the secret file ${secretFile ?? ''} is empty`);
  if (caFile === undefined) return { config, secret, tls };
  const ca = await readTextFile('certificate', caFile);
  if (!ca.includes('-----BEGIN')) throw new Error(`${caFile} holds no PEM certificate`);
  return { config, secret, tls: { ca } };
}

/** The cluster that the flags name. */
export async function clusterOf(flags: ConnectionFlags, defaultSecret?: string): Promise<Cluster> {
  const { resolveCluster } = await import('../connection/endpoints.js');
  const options = await readConnectionFlags(flags);
  return resolveCluster({ ...options, secret: options.secret ?? defaultSecret });
}

export async function withBank<T>(flags: ConnectionFlags, work: (bank: Bank) => Promise<T>): Promise<T> {
  const { connect } = await import('../index.js');
  const bank = await connect(await readConnectionFlags(flags));
  try {
    return await work(bank);
  } finally {
    await bank.close();
  }
}
