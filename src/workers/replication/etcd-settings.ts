import type { Options } from 'yargs';
import { quote } from '../../protocol/problem.js';
import { readTextFile } from '../runtime/read-text-file.js';

/** How to reach etcd. Certificates and keys are PEM text. */
export interface EtcdSettings {
  readonly urls: readonly string[];
  readonly prefix: string;
  /** How much of etcd's space all the branches together may count on. */
  readonly quotaBytes: number;
  readonly tls?: { readonly ca: string; readonly cert?: string; readonly key?: string };
  readonly login?: { readonly username: string; readonly password: string };
}

const MEBIBYTE = 1024 * 1024;
const DEFAULT_PREFIX = 'branchline';
const DEFAULT_QUOTA = 2048;

function flag(describe: string, defaultDescription?: string): Options & { type: 'string' } {
  return { type: 'string', requiresArg: true, group: 'Replication:', describe, defaultDescription };
}

export const ETCD_OPTIONS = {
  etcd: flag('Replicate on the etcd members at URL[,URL…]'),
  'etcd-prefix': flag("The start of this cluster's keys in etcd", DEFAULT_PREFIX),
  'etcd-quota': flag("etcd's storage quota, in MiB", String(DEFAULT_QUOTA)),
  'etcd-ca': flag("File with the authority that signed etcd's certificates"),
  'etcd-cert': flag('File with a client certificate for etcd'),
  'etcd-key': flag("File with that certificate's key"),
  'etcd-login-file': flag('File that holds USER:PASSWORD for etcd'),
};

type Flag = keyof typeof ETCD_OPTIONS;
type Flags = Readonly<Partial<Record<Flag, string>>>;

/** Checks the flags and reads the files that they name. Without `--etcd` there are no settings. */
export async function readEtcdSettings(flags: Flags): Promise<EtcdSettings | undefined> {
  if (flags.etcd === undefined) return undefined;
  const urls = flags.etcd.split(',').map((url) => parseUrl(url.trim()));
  const secure = urls.filter((url) => url.startsWith('https:')).length;
  if (secure > 0 && secure < urls.length) throw new Error('--etcd mixes http:// and https:// URLs');
  return {
    urls,
    prefix: parsePrefix(flags['etcd-prefix'] ?? DEFAULT_PREFIX),
    quotaBytes: parseQuota(flags['etcd-quota'] ?? String(DEFAULT_QUOTA)),
    tls: await readTls(flags, secure > 0),
    login: await readLogin(flags),
  };
}

function parseUrl(text: string): string {
  const shape = /^(https?:\/\/)?([\w.-]+|\[[\da-f:.]+\]):(\d{1,5})\/?$/.exec(text.toLowerCase());
  const [, scheme = 'http://', host = '', port = '0'] = shape ?? [];
  if (Number(port) > 0 && Number(port) < 65_536) return `${scheme}${host}:${port}`;
  if (text.includes('@')) throw new Error('--etcd takes no password in a URL; use --etcd-login-file');
  throw new Error(`--etcd: ${quote(text)} is not a URL like http://127.0.0.1:2379`);
}

function parsePrefix(text: string): string {
  const prefix = text.replace(/\/$/, '');
  if (/^[\w./-]{1,128}$/.test(prefix)) return prefix;
  throw new Error(`--etcd-prefix: ${quote(text)} must be 1 to 128 letters, digits and _./-`);
}

function parseQuota(text: string): number {
  if (/^[1-9]\d{0,6}$/.test(text)) return Number(text) * MEBIBYTE;
  throw new Error(`--etcd-quota: ${quote(text)} is not a whole number of MiB`);
}

async function readTls(flags: Flags, secure: boolean): Promise<EtcdSettings['tls']> {
  const ca = await readPem(flags, 'etcd-ca');
  const cert = await readPem(flags, 'etcd-cert');
  const key = await readPem(flags, 'etcd-key');
  if ((ca ?? cert ?? key) === undefined) return undefined;
  if (!secure) throw new Error('--etcd-ca, --etcd-cert and --etcd-key need https:// URLs in --etcd');
  if ((cert === undefined) !== (key === undefined)) throw new Error('--etcd-cert and --etcd-key go together');
  if (ca === undefined) throw new Error('--etcd-cert needs --etcd-ca');
  const { createSecureContext } = await import('node:tls');
  try {
    createSecureContext({ cert, key });
  } catch (cause) {
    throw new Error('--etcd-cert and --etcd-key are not a certificate and its unencrypted key', { cause });
  }
  return { ca, cert, key };
}

async function readPem(flags: Flags, name: Flag): Promise<string | undefined> {
  const path = flags[name];
  if (path === undefined) return undefined;
  const text = await readTextFile(`--${name} file`, path);
  if (text.includes('-----BEGIN ')) return text;
  throw new Error(`--${name}: the file is not in PEM format`);
}

async function readLogin(flags: Flags): Promise<EtcdSettings['login']> {
  const path = flags['etcd-login-file'];
  if (path === undefined) return undefined;
  const text = await readTextFile('etcd login file', path);
  const [, username, password] = /^([^:\r\n]+):(.+)$/.exec(text.trim()) ?? [];
  if (username !== undefined && password !== undefined) return { username, password };
  throw new Error('--etcd-login-file: the file must hold one line, USER:PASSWORD');
}
