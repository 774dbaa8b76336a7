import { createInterface } from 'node:readline';
import type { Duplex } from 'node:stream';

const TAG = '@1 ';
const NOTICE = `* ${TAG}`;

export interface SessionListener {
  reply?(text: string): void;
  notice?(text: string): void;
}

/** One tagged session on an ordinary client's connection. The console has no other way to the data. */
export class ConsoleSession {
  readonly #stream: Duplex;
  readonly #pending: { resolve: (reply: string) => void; quiet: boolean }[] = [];
  #farewell: string | undefined;

  constructor(stream: Duplex, secret: string | undefined, listener: SessionListener = {}) {
    this.#stream = stream;
    const lost = (): void => this.#end('ERROR disconnected the branch closed the connection');
    stream.on('error', lost).on('close', lost);
    createInterface({ input: stream })
      .on('error', lost)
      .on('line', (line) => this.#receive(line, listener));
    if (secret !== undefined) stream.write(`AUTH ${secret}\n`);
  }

  get closed(): boolean {
    return this.#farewell !== undefined;
  }

  get unanswered(): number {
    return this.#pending.length;
  }

  /** Gives the reply without its tag. A lost connection answers with an ERROR too. If `quiet`, the listener misses it. */
  send(command: string, quiet = false): Promise<string> {
    if (this.#farewell !== undefined) return Promise.resolve(this.#farewell);
    this.#stream.write(`${TAG}${command}\n`);
    return new Promise((resolve) => this.#pending.push({ resolve, quiet }));
  }

  close(): void {
    this.#end('ERROR disconnected the console closed the connection');
  }

  #receive(line: string, listener: SessionListener): void {
    if (line.startsWith(TAG)) {
      const reply = line.slice(TAG.length);
      const pending = this.#pending.shift();
      if (pending?.quiet !== true) listener.reply?.(reply);
      pending?.resolve(reply);
    } else if (line.startsWith(NOTICE)) {
      listener.notice?.(line.slice(NOTICE.length));
    } else if (line.startsWith('ERROR')) {
      this.#end(line);
    }
  }

  #end(farewell: string): void {
    this.#farewell ??= farewell;
    this.#stream.destroy();
    for (const { resolve } of this.#pending.splice(0)) resolve(this.#farewell);
  }
}
