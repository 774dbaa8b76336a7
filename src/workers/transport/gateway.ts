import type { Socket } from 'node:net';
import type { Address } from '../../protocol/config.js';
import { LIMITS } from '../../protocol/data/limits.js';
import type { ErrorCode } from '../../protocol/problem.js';
import { errorReply, formatReply } from '../../protocol/language/replies.js';
import { type Access, type Admission, admit, isSecret, needsSecret } from './access.js';
import { Listener } from './listener.js';
import { hangUp, isHttp, isTlsHandshake, type Opening, peekOpening } from './opening.js';
import { isDeepStrictEqual } from 'node:util';

/** Why a peer calls: to link, to ask the console's questions, to copy a replica's checkpoint, to abandon a branch, or to take this one over. */
export type Purpose = 'link' | 'ask' | 'copy' | 'abandon' | 'move';

/** A client's right to be here. A change of the keys or secrets may revoke it. */
export interface Pass extends Admission {
  isValid(): boolean;
  /** Calls `revoke` once it is no longer valid. Returns what ends the watch. */
  watch(revoke: () => void): () => void;
}

/** Takes over sockets that have been let in. They come paused. */
export interface Reception {
  client(socket: Socket, pass: Pass): void;
  /** Absent in a cluster that stands alone. */
  peer?: ((socket: Socket, purpose: Purpose) => void) | undefined;
}

/** How long a connection that finds the gateway full has to show that it is a peer. */
const FULL_MILLISECONDS = 500;
const FULL = `a branch takes at most ${LIMITS.connections} connections`;

/** A branch's port. The first line on a connection tells a peer from a client, and proves a secret. */
export class Gateway {
  #access: Access;
  readonly #reception: Reception;
  readonly #listener: Listener;
  /** Clients, and callers that have yet to say what they are. */
  readonly #counted = new Set<Socket>();
  /** For each client, what revokes its pass if its secret no longer earns that. */
  readonly #reviews = new Set<() => void>();

  constructor(access: Access, reception: Reception) {
    this.#access = access;
    this.#reception = reception;
    this.#listener = new Listener(access.tls, (socket) => void this.#admit(socket));
  }

  open(address: Address): Promise<number> {
    return this.#listener.open(address);
  }

  /** Links that are up stay so: a new peer secret reaches the machines one by one. */
  update(access: Access): void {
    this.#access = access;
    this.#listener.renew(access.tls);
    for (const review of this.#reviews) review();
  }

  close(): void {
    this.#listener.close();
  }

  async #admit(socket: Socket): Promise<void> {
    const full = this.#counted.size >= LIMITS.connections;
    if (!full) this.#counted.add(socket.once('close', () => this.#counted.delete(socket)));
    const deadline = this.#setDeadline(socket, full);
    const opening = await peekOpening(socket);
    clearTimeout(deadline);
    if (opening === undefined || socket.destroyed) return hangUp(socket);
    if (isHttp(opening.line)) return void socket.destroy();
    if (isTlsHandshake(opening.line)) return refuse(socket, 'syntax', 'this port does not speak TLS');
    const [, purpose, secret = ''] =
      /^PEER (link|ask|copy|abandon|move)(?: (.*))?$/s.exec(opening.line) ?? [];
    if (purpose !== undefined) return this.#admitPeer(socket, opening, purpose as Purpose, secret);
    if (full) return refuse(socket, 'limit', FULL);
    this.#admitClient(socket, opening);
  }

  /** Without a secret there is no hurry: a person at netcat may think before typing. */
  #setDeadline(socket: Socket, full: boolean): NodeJS.Timeout | undefined {
    if (full) return setTimeout(refuse, FULL_MILLISECONDS, socket, 'limit', FULL);
    if (!needsSecret(this.#access)) return undefined;
    const seconds = LIMITS.authenticationSeconds;
    return setTimeout(refuse, seconds * 1000, socket, 'unauthorized', `no AUTH came within ${seconds} s`);
  }

  #admitClient(socket: Socket, opening: Opening): void {
    const isAuth = /^AUTH(\s|$)/i.test(opening.line);
    if (!isAuth && needsSecret(this.#access)) {
      return refuse(socket, 'unauthorized', 'this server needs a secret: send AUTH <secret> first');
    }
    const offered = isAuth ? opening.line.slice('AUTH'.length).trim() : '';
    const admission = admit(offered, this.#access);
    if (admission === undefined) return refuse(socket, 'unauthorized', 'the secret is wrong');
    if (isAuth) welcome(socket, opening);
    const isValid = (): boolean => isDeepStrictEqual(admit(offered, this.#access), admission);
    const watch = (revoke: () => void): (() => void) => {
      const review = (): void => {
        if (!isValid() && this.#reviews.delete(review)) revoke();
      };
      this.#reviews.add(review);
      return () => this.#reviews.delete(review);
    };
    this.#reception.client(socket, { ...admission, isValid, watch });
  }

  #admitPeer(socket: Socket, opening: Opening, purpose: Purpose, offered: string): void {
    const { peer } = this.#reception;
    if (peer === undefined)
      return refuse(socket, 'unauthorized', 'it is embedded, or is a launcher in memory, and takes no peers');
    if (needsSecret(this.#access) && this.#access.peerSecret === undefined)
      return refuse(
        socket,
        'unauthorized',
        'it asks clients for a secret, and so takes peers only with --peer-secret-file',
      );
    if (!isSecret(offered, this.#access.peerSecret ?? '')) {
      return refuse(socket, 'unauthorized', 'the peer secrets differ; give every branch the same one');
    }
    this.#counted.delete(socket);
    welcome(socket, opening);
    peer(socket, purpose);
  }
}

function welcome(socket: Socket, opening: Opening): void {
  socket.read(opening.bytes);
  socket.write('OK\n');
}

function refuse(socket: Socket, code: ErrorCode, message: string): void {
  hangUp(socket, `${formatReply(errorReply(code, message))}\n`);
}
