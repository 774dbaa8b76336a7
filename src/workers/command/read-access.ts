import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import type { Address } from '../../protocol/config.js';
import type { Settings } from '../branch/settings.js';
import { readTextFile } from '../runtime/read-text-file.js';
import {
  type Access,
  faultOfSecret,
  faultOfSecrets,
  isLoopback,
  needsSecret,
  type TlsFiles,
} from '../transport/access.js';
import { resolveHost } from '../transport/listener.js';
import type { ServerFlags } from './server-flags.js';
import { byFingerprint, readKeysFile } from './keys/keys-file.js';

/** One part of the access, with the files that it is read from. */
export interface AccessSource {
  readonly files: readonly (string | undefined)[];
  read(): Promise<Access>;
}

export function accessSources(flags: ServerFlags): AccessSource[] {
  const secret = (field: keyof Access, file: string | undefined, variable: string): AccessSource => ({
    files: [file],
    read: async () => ({ [field]: await readSecret(file, variable) }),
  });
  const keys = flags['keys-file'];
  return [
    secret('secret', flags['secret-file'], 'BRANCHLINE_SECRET'),
    secret('peerSecret', flags['peer-secret-file'], 'BRANCHLINE_PEER_SECRET'),
    secret('readerSecret', flags['reader-secret-file'], 'BRANCHLINE_READER_SECRET'),
    {
      files: [keys],
      read: async () => (keys === undefined ? {} : { keys: byFingerprint(await readKeysFile(keys)) }),
    },
    {
      files: [flags['tls-cert'], flags['tls-key'], flags['tls-ca']],
      read: async () => ({ tls: await readTls(flags) }),
    },
  ];
}

/** The access that the parts give together. Throws if they would not keep their holders apart. */
export function settleAccess(given: Access, needsPeers: boolean): Access {
  const fault = faultOfSecrets(given);
  if (fault !== undefined) throw new Error(fault);
  // A launcher with no peer secret takes no peers, so a client cannot take its branches over.
  if (given.peerSecret !== undefined || !needsPeers) return given;
  // Otherwise anyone could get round the keys and the clients' secret by calling as a peer.
  if (given.keys !== undefined && given.secret === undefined)
    throw new Error('--keys-file with --branch needs --peer-secret-file, or anyone could call as a branch');
  return { ...given, peerSecret: given.secret };
}

/** Refuses to face a network without secrets. `own` has the addresses that this process listens on. */
export async function checkExposure(
  { access, http, lines }: Settings,
  own: readonly Address[],
  insecure: boolean,
): Promise<void> {
  if (insecure) return;
  if (!needsSecret(access) || access.peerSecret === undefined) {
    // A peer's name may not resolve until its machine is up; that peer makes this check for itself.
    const known = lines.map(([, address]) => address).filter(({ host }) => isIP(host) !== 0);
    await requireLoopback([...known, ...own], 'both --secret-file and --peer-secret-file');
  }
  if (!needsSecret(access) && http !== undefined) await requireLoopback([http], '--secret-file');
}

export async function requireLoopback(
  addresses: readonly Pick<Address, 'host'>[],
  remedy: string,
): Promise<void> {
  for (const host of new Set(addresses.map((address) => address.host))) {
    if (!(await resolveHost(host)).every(isLoopback)) {
      throw new Error(`${host} is not a loopback address: give ${remedy}, or --insecure to let anyone in`);
    }
  }
}

/** No message here may show the secret. */
async function readSecret(path: string | undefined, variable: string): Promise<string | undefined> {
  const text = path === undefined ? process.env[variable] : await readTextFile('secret file', path);
  if (text === undefined || (path === undefined && text === '')) return undefined;
  const source = path === undefined ? variable : `the secret file ${path}`;
  const secret = text.trim();
  const fault = faultOfSecret(secret);
  if (fault !== undefined) throw new Error(`${source} ${fault}`);
  return secret;
}

async function readTls({
  'tls-cert': certPath,
  'tls-key': keyPath,
  'tls-ca': caPath,
}: ServerFlags): Promise<TlsFiles | undefined> {
  if (certPath === undefined || keyPath === undefined) return undefined;
  const parseCertificate = (pem: string): X509Certificate => new X509Certificate(pem);
  const [cert, certificate] = await readPem('certificate', certPath, parseCertificate);
  const [key, privateKey] = await readPem('unencrypted key', keyPath, (pem) =>
    createPrivateKey({ key: pem, passphrase: '' }),
  );
  if (!certificate.checkPrivateKey(privateKey)) throw new Error(`${keyPath} is not the key of ${certPath}`);
  const [ca] = caPath === undefined ? [] : await readPem('certificate', caPath, parseCertificate);
  return { cert, key, ca };
}

async function readPem<Parsed>(
  what: string,
  path: string,
  parse: (pem: string) => Parsed,
): Promise<[string, Parsed]> {
  const pem = await readTextFile(what, path);
  try {
    return [pem, parse(pem)];
  } catch (cause) {
    throw new Error(`${path} holds no ${what} in PEM format`, { cause });
  }
}
