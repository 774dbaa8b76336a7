import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import type { Address } from '../../protocol/config.js';
import type { Settings } from '../branch/settings.js';
import type { Logger } from '../runtime/logger.js';
import { readTextFile } from '../runtime/read-text-file.js';
import {
  type Access,
  faultOfSecret,
  faultOfSecrets,
  isLoopback,
  type TlsFiles,
} from '../transport/access.js';
import { resolveHost } from '../transport/listener.js';
import type { ServerFlags } from './server-flags.js';

export async function readAccess(flags: ServerFlags): Promise<Access> {
  const secret = await readSecret(flags['secret-file'], 'BRANCHLINE_SECRET');
  const peerSecret = await readSecret(flags['peer-secret-file'], 'BRANCHLINE_PEER_SECRET');
  const readerSecret = await readSecret(flags['reader-secret-file'], 'BRANCHLINE_READER_SECRET');
  const fault = faultOfSecrets({ secret, readerSecret, peerSecret });
  if (fault !== undefined) throw new Error(fault);
  return { secret, readerSecret, peerSecret, tls: await readTls(flags) };
}

/** Refuses to face a network without secrets. `own` has the addresses that this process listens on. */
export async function checkExposure(
  { access, http, lines }: Settings,
  own: readonly Address[],
  insecure: boolean,
  logger: Logger,
): Promise<void> {
  const { secret, peerSecret, tls } = access;
  if (!insecure && (secret === undefined || peerSecret === undefined)) {
    // A peer's name may not resolve until its machine is up; that peer makes this check for itself.
    const known = lines.map(([, address]) => address).filter(({ host }) => isIP(host) !== 0);
    await requireLoopback([...known, ...own], 'both --secret-file and --peer-secret-file');
  }
  if (!insecure && secret === undefined && http !== undefined) await requireLoopback([http], '--secret-file');
  if ((secret ?? peerSecret) !== undefined && tls === undefined) {
    logger.warn('without TLS, secrets cross the network as plain text; give --tls-cert and --tls-key');
  }
}

async function requireLoopback(addresses: readonly Address[], remedy: string): Promise<void> {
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
