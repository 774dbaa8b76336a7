import { isIP } from 'node:net';
import { checkServerIdentity } from 'node:tls';
import { Channel, type ClientOptions, credentials } from '@grpc/grpc-js';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  Etcd3,
  EtcdAuthenticationFailedError,
  EtcdPermissionDeniedError,
  type IOptions,
  isRecoverableError,
  type ITxnRequest,
  type ITxnResponse,
} from 'etcd3';
import { messageOf } from '../../protocol/thrown.js';
import type { EtcdSettings } from './etcd-settings.js';

const FIRST_TIMEOUT_MS = 1000;
/** A write that etcd has not settled by then is given up, and with it the lease. */
const PATIENCE_MS = 15_000;
const RETRY_PAUSE_MS = 50;

/** A passing fault outside this replica. The replica gives up its lease and begins again. */
export class Setback extends Error {}

/** A call on etcd failed. If it was a write, it may yet take effect. */
export class EtcdFailure extends Setback {
  /** `denied`: etcd does not let this user in. `refused`: it answered, and will answer the same again. */
  readonly kind: 'unanswered' | 'refused' | 'denied';

  constructor(url: string, cause: unknown) {
    const text = messageOf(cause).replace(/\s+/g, ' ');
    super(`etcd at ${url}: ${text.replace(/^\d+ [A-Z_]+: | Resolution note:.*$/g, '')}`, { cause });
    const denied =
      cause instanceof EtcdAuthenticationFailedError ||
      cause instanceof EtcdPermissionDeniedError ||
      text.includes('user name is empty');
    const unanswered =
      cause instanceof Error && isRecoverableError(cause) && !text.includes('space exceeded');
    this.kind = denied ? 'denied' : unanswered ? 'unanswered' : 'refused';
  }
}

/** The members of one etcd cluster. Calls go to one of them until it fails, and then to the next. */
export class EtcdMembers {
  readonly #settings: EtcdSettings;
  readonly #clients = new Map<string, Etcd3>();
  #turn = 0;
  #closed = false;

  constructor(settings: EtcdSettings) {
    this.#settings = settings;
  }

  /** Makes a call once. Throws an `EtcdFailure`. */
  async attempt<T>(
    timeoutMs: number,
    call: (client: Etcd3, options: { deadline: number }) => Promise<T>,
  ): Promise<T> {
    if (this.#closed) throw new Setback('the replica has closed');
    const turn = this.#turn;
    const url = this.#settings.urls[turn % this.#settings.urls.length] ?? '';
    const client = this.#clients.get(url) ?? new Etcd3(clientOptions(url, this.#settings));
    this.#clients.set(url, client);
    try {
      return await call(client, { deadline: Date.now() + timeoutMs });
    } catch (cause) {
      // Calls that fail together move on by one member, not by one each.
      if (turn === this.#turn) this.#turn++;
      // A JWT token goes stale when etcd's users change, and only a new client logs in again.
      if (/revision.* is old/.test(String(cause)) && this.#clients.get(url) === client) {
        this.#clients.delete(url);
        client.close();
      }
      throw new EtcdFailure(url, cause);
    }
  }

  /**
   * Sends the same transaction until a member answers. An attempt that timed out may land at any
   * later time, so every transaction sent here must be harmless when it runs twice.
   */
  async settle(request: ITxnRequest, signal: AbortSignal): Promise<ITxnResponse> {
    const began = performance.now();
    for (;;) {
      signal.throwIfAborted();
      // Each attempt gets as long as all before it took: a dead member costs little, a slow one can finish.
      const timeoutMs = Math.max(FIRST_TIMEOUT_MS, performance.now() - began);
      try {
        const response = await this.attempt(timeoutMs, (client, options) => client.kv.txn(request, options));
        signal.throwIfAborted();
        return response;
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof EtcdFailure) || error.kind !== 'unanswered') throw error;
        if (performance.now() - began > PATIENCE_MS) throw error;
      }
      await sleep(RETRY_PAUSE_MS);
    }
  }

  close(): void {
    this.#closed = true;
    for (const client of this.#clients.values()) client.close();
  }
}

type Policy = NonNullable<NonNullable<IOptions['faultHandling']>['global']>;

/** In place of etcd3's own retries and circuit breakers, which would hide an attempt from us. */
const ONCE = { execute: async (call: () => unknown) => await call() } as unknown as Policy;

function clientOptions(url: string, { tls, login }: EtcdSettings): IOptions {
  const bytes = (pem?: string): Buffer | undefined => (pem === undefined ? undefined : Buffer.from(pem));
  const files = tls && {
    rootCertificate: Buffer.from(tls.ca),
    certChain: bytes(tls.cert),
    privateKey: bytes(tls.key),
  };
  return {
    hosts: [url],
    credentials: files,
    auth: login && { ...login, callOptions: () => ({ deadline: Date.now() + 2 * FIRST_TIMEOUT_MS }) },
    faultHandling: { global: ONCE, host: () => ONCE },
    grpcOptions: {
      ...tlsToAddress(url, files),
      'grpc.enable_retries': 0,
      'grpc.max_receive_message_length': -1,
      'grpc.initial_reconnect_backoff_ms': 100,
      'grpc.max_reconnect_backoff_ms': 500,
      'grpc.service_config_disable_resolution': 1,
    },
  };
}

/**
 * grpc-js gives TLS the host as the server's name, and Node refuses an IP address there. So such a
 * member is greeted by a made-up name, while its certificate is still checked against the address.
 */
export function tlsToAddress(url: string, files: IOptions['credentials']): ClientOptions {
  const address = /^https:\/\/\[?(.*?)\]?(:\d+)?$/.exec(url)?.[1] ?? '';
  if (isIP(address) === 0) return {};
  const secure = credentials.createSsl(files?.rootCertificate, files?.privateKey, files?.certChain, {
    checkServerIdentity: (_, certificate) => checkServerIdentity(address, certificate),
  });
  return {
    'grpc.ssl_target_name_override': 'etcd.invalid',
    channelFactoryOverride: (target, _, options) => new Channel(target, secure, options),
  };
}
