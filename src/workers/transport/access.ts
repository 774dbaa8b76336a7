import { createHash, timingSafeEqual } from 'node:crypto';
import { BlockList, isIP } from 'node:net';
import type { Caller } from '../../protocol/data/caller.js';

const SECRET_BYTES = 1024;

/** In PEM. Without `ca`, peers' certificates are checked against the public authorities. */
export interface TlsFiles {
  readonly cert: string;
  readonly key: string;
  readonly ca?: string | undefined;
}

export interface ClientSecrets {
  readonly secret?: string | undefined;
  readonly readerSecret?: string | undefined;
  /** By the fingerprint of each secret. With a keys file, nobody gets in without a secret, even if it is empty. */
  readonly keys?: ReadonlyMap<string, Caller> | undefined;
}

/** Who may connect, and how. */
export interface Access extends ClientSecrets {
  readonly peerSecret?: string | undefined;
  readonly tls?: TlsFiles | undefined;
}

/** What a secret lets in. With no caller, it allows everything. */
export interface Admission {
  readonly caller?: Caller;
}

export function needsSecret({ secret, keys }: ClientSecrets): boolean {
  return (secret ?? keys) !== undefined;
}

/** Undefined if a client that offers this may do nothing. */
export function admit(offered: string, secrets: ClientSecrets): Admission | undefined {
  const { secret, readerSecret, keys } = secrets;
  if (!needsSecret(secrets) || (secret !== undefined && isSecret(offered, secret))) return {};
  if (readerSecret !== undefined && isSecret(offered, readerSecret))
    return { caller: { can: 'read', accounts: null } };
  const caller = keys?.get(fingerprint(offered));
  return caller && { caller };
}

/** A key's secret is long and random, so a plain hash is enough to keep it. */
export function fingerprint(secret: string): string {
  return digest(secret).toString('hex');
}

/** What keeps a trimmed text from being a secret, if anything. It never shows the text. */
export function faultOfSecret(secret: string): string | undefined {
  if (secret === '') return 'is empty';
  if (/[\p{Control}\u2028\u2029]/u.test(secret)) return 'must hold one line of text, and nothing else';
  return Buffer.byteLength(secret) > SECRET_BYTES ? `holds more than ${SECRET_BYTES} bytes` : undefined;
}

/** Why these secrets would not keep their holders apart, if they would not. */
export function faultOfSecrets({ secret, readerSecret, peerSecret, keys }: Access): string | undefined {
  const same = (left?: string, right?: string): boolean =>
    left !== undefined && right !== undefined && isSecret(left, right);
  if (readerSecret !== undefined && (secret ?? keys) === undefined) {
    return 'a reader secret needs a client secret too, since without one anyone may write';
  }
  if (same(secret, peerSecret)) {
    return 'the client secret and the peer secret are the same, so any client could act as a branch';
  }
  if (same(readerSecret, secret) || same(readerSecret, peerSecret)) {
    return 'the reader secret and another secret are the same, so any reader could write';
  }
  return undefined;
}

/** Compares digests, so that the time taken tells neither the secret's content nor its length. */
export function isSecret(offered: string, secret: string): boolean {
  return timingSafeEqual(digest(offered), digest(secret));
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text.normalize('NFC')).digest();
}

export function isLoopback(ip: string): boolean {
  const loopback = new BlockList();
  loopback.addSubnet('127.0.0.0', 8);
  loopback.addAddress('::1', 'ipv6');
  return loopback.check(ip, isIP(ip) === 6 ? 'ipv6' : 'ipv4');
}
