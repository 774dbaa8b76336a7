import type { Socket } from 'node:net';
import { type Address, formatAddress, seenAt } from '../../protocol/config.js';
import { Donor, type Leaving, type Outflow } from '../../protocol/peers/move.js';
import type { Logger } from '../runtime/logger.js';
import { within } from '../runtime/within.js';
import type { Movable, Storage } from '../storage/storage.js';
import { answerQuestions } from '../transport/side-connection.js';
import { type Intent, pack, type PackedAnswer, parseRequest } from './move-lines.js';
import { SpooledOutflow } from './outflow.js';
import { describeMove, elsewhereFile, type Move, readWhereabouts, writeWhereabouts } from './whereabouts.js';

const DRAIN_MILLISECONDS = 300;
/** How long the branch stands still for a taker that says nothing. */
const SILENCE_MILLISECONDS = 10_000;

/** The branch's server, as a move sees it. */
export interface Departing {
  readonly name: string;
  readonly folder: string;
  readonly logger: Logger;
  address(): Address;
  /** Throws unless that taker could run the branch. */
  offer(intent: Intent): Movable;
  drain(): Promise<void>;
  endTerm(): void;
  beginTerm(storage: Storage): void;
  moved(): void;
  failed(error: Error): void;
}

/** The donor's side of a move, on real files and sockets. */
export class Departure implements Leaving {
  readonly #server: Departing;
  readonly #donor = new Donor(this);
  readonly #file: string;
  #move: Move | undefined;
  #intent: Intent | undefined;
  /** The storage and the address of the latest attempt. */
  #leaving: { storage: Movable; to: Address } | undefined;
  #drained: Promise<unknown> | undefined;
  #silence: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(server: Departing) {
    this.#server = server;
    this.#file = elsewhereFile(server.folder, server.name);
    this.#move = readWhereabouts(this.#file)?.move;
  }

  /** Undefined while the branch is still here. */
  get move(): Move | undefined {
    return this.#move;
  }

  get givenTo(): string | undefined {
    return this.#move?.token;
  }

  /** Answers one taker. Its attempt ends with its connection. */
  async serve(socket: Socket): Promise<void> {
    let token = '';
    await answerQuestions(socket, async (question, host): Promise<PackedAnswer> => {
      const request = parseRequest(question);
      if (request.branch !== this.#server.name) throw new Error(`branch ${this.#server.name} answers there`);
      if (this.#closed) throw new Error('it is stopping');
      ({ token } = request);
      this.#intent = { ...request, to: seenAt(host, request.to) };
      const answer = this.#donor.take(request);
      this.#watchForSilence(token);
      if (request.step === 'drain') await this.#drained;
      return pack(answer);
    });
    this.#abort(token);
  }

  close(): void {
    this.#closed = true;
    this.#abort();
  }

  export(): Outflow {
    const intent = this.#intent as Intent;
    this.#leaving = { storage: this.#server.offer(intent), to: intent.to };
    this.#server.logger.info(`is being copied to ${formatAddress(intent.to)}, which means to take it over`);
    return new SpooledOutflow(this.#leaving.storage, `${this.#file}.spool`);
  }

  drain(): void {
    this.#drained = within(DRAIN_MILLISECONDS, this.#server.drain());
  }

  halt(): void {
    if (this.#closed) return;
    this.#server.endTerm();
    this.#leaving?.storage.seal();
  }

  resume(): void {
    if (this.#closed || this.#leaving === undefined) return;
    this.#server.logger.warn('the move broke off, so the branch goes on here');
    this.#server.beginTerm(this.#leaving.storage.restart());
  }

  give(token: string): void {
    const { storage, to } = this.#leaving as { storage: Movable; to: Address };
    const move = { from: this.#server.address(), to, token };
    try {
      writeWhereabouts(this.#file, { move });
      this.#move = move;
      storage.relinquish();
    } catch (error) {
      // Only a restart can tell what is on the disk, and so what to answer.
      this.#closed = true;
      this.#server.failed(error as Error);
      throw error;
    }
    this.#server.logger.info(`${describeMove(this.#server.name, move)}; its port now only tells clients so`);
    this.#server.moved();
  }

  confirm(): void {
    writeWhereabouts(this.#file, { move: { ...(this.#move as Move), done: true } });
  }

  #watchForSilence(token: string): void {
    const stoppedFor = this.#donor.stoppedFor;
    if (stoppedFor !== undefined && stoppedFor !== token) return;
    clearTimeout(this.#silence);
    if (stoppedFor === token)
      this.#silence = setTimeout(() => this.#abort(token), SILENCE_MILLISECONDS).unref();
  }

  #abort(token?: string): void {
    try {
      this.#donor.abort(token);
    } catch (error) {
      this.#server.failed(error as Error);
    }
  }
}
