import { createHash, timingSafeEqual } from 'node:crypto';
import { BlockList, isIP } from 'node:net';

/** In PEM. Without `ca`, peers' certificates are checked against the public authorities. */
export interface TlsFiles {
  readonly cert: string;
  readonly key: string;
  readonly ca?: string | undefined;
}

/** Who may connect, and how. */
export interface Access {
  readonly secret?: string | undefined;
  readonly peerSecret?: string | undefined;
  readonly tls?: TlsFiles | undefined;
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
