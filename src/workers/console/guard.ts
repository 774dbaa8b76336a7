import { X509Certificate } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import type { Caller } from '../../protocol/data/caller.js';
import { quote } from '../../protocol/problem.js';
import { admit, type ClientSecrets, faultOfSecret } from '../transport/access.js';
import { Refusal } from './refusal.js';

export interface GuardOptions extends ClientSecrets {
  readonly host: string;
  /** Names that a Host header may give besides `host`, such as this process's hosts in the config. */
  readonly hostNames?: readonly string[] | undefined;
  /** In PEM. */
  readonly tls?: { readonly cert: string | Buffer; readonly key: string | Buffer } | undefined;
}

/** Decides whether a request may be served at all. */
export class Guard {
  readonly #names: ReadonlySet<string>;
  readonly #certificate: X509Certificate | undefined;
  readonly #secrets: ClientSecrets;

  constructor({ host, hostNames = [], secret, readerSecret, keys, tls }: GuardOptions) {
    this.#names = new Set(['localhost', host, ...hostNames].map((name) => name.toLowerCase()));
    this.#certificate = tls === undefined ? undefined : new X509Certificate(tls.cert);
    this.#secrets = { secret, readerSecret, keys };
  }

  /** Throws a `Refusal` if it may not. Otherwise it gives the key that asks, if one does. */
  check(method: string, path: string, headers: IncomingHttpHeaders): Caller | undefined {
    const { host = '' } = headers;
    if (!this.#isOurs(host)) {
      throw new Refusal(403, `${quote(host)} is not a name of this server; use its address instead`);
    }
    if (isForeign(path, headers)) throw new Refusal(403, 'requests from another origin are refused');
    const admission = admit(offeredSecret(headers), this.#secrets);
    if (admission === undefined) {
      const how = 'as a bearer token or as the password of any user name';
      throw new Refusal(401, `give a key's secret, the client secret or the reader secret, ${how}`);
    }
    const { caller } = admission;
    if (caller !== undefined && method !== 'GET') throw new Refusal(405, 'this secret is read-only here');
    return caller;
  }

  /** Another site can point a name of its own at this machine. It cannot do that with an address. */
  #isOurs(host: string): boolean {
    const [, address, name = address] =
      /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(host.toLowerCase()) ?? [];
    if (name === undefined) return false;
    return isIP(name) !== 0 || this.#names.has(name) || this.#certificate?.checkHost(name) !== undefined;
  }
}

function isForeign(path: string, headers: IncomingHttpHeaders): boolean {
  const { origin, host = '' } = headers;
  if (origin !== undefined && origin.replace(/^https?:\/\//, '') !== host.toLowerCase()) return true;
  const site = headers['sec-fetch-site'];
  if (site === undefined || site === 'same-origin' || site === 'none') return false;
  // A link to the console, from a dashboard say, gives the linking page nothing.
  return !(path === '/' && headers['sec-fetch-dest'] === 'document');
}

/** Empty if it could be no secret, so that it is safe to put on a line. */
export function offeredSecret(headers: IncomingHttpHeaders): string {
  const secret = credentialsIn(headers).trim();
  return faultOfSecret(secret) === undefined ? secret : '';
}

function credentialsIn({ authorization = '' }: IncomingHttpHeaders): string {
  const [, scheme = '', credentials = ''] = /^(bearer|basic) +(.*)$/i.exec(authorization) ?? [];
  // Node reads a header's bytes as Latin-1, whatever they were meant as.
  if (scheme.toLowerCase() !== 'basic') return Buffer.from(credentials, 'latin1').toString();
  const pair = Buffer.from(credentials, 'base64');
  return pair.subarray(pair.indexOf(':') + 1).toString();
}
