import type { Socket } from 'node:net';
import type { MessagePort } from 'node:worker_threads';
import type { PeerMessage } from '../../protocol/peers/peer-messages.js';
import type { TurnLoop } from '../runtime/turn-loop.js';

/** Far above the largest page or batch of transfers. */
const LINE_CHARACTERS = 128 * 1024 * 1024;

export interface ChannelListener {
  /** One or more whole lines, each with its newline. */
  text(text: string): void;
  /** From a branch on the same thread, with the position of its log. */
  message(message: PeerMessage, position: number): void;
  closed(): void;
}

/** Ordered lines to and from one peer: read one at a time while greeting, then in batches. */
export abstract class Channel {
  /** The silence after which the other end is taken for frozen or cut off. */
  abstract readonly patienceMilliseconds: number;
  /** Undefined if the other end is in this process. */
  readonly remoteHost: string | undefined;
  #listener: ChannelListener | undefined;
  #unread = '';
  #wakeReader: (() => void) | undefined;
  #open = true;

  constructor(remoteHost?: string) {
    this.remoteHost = remoteHost;
  }

  get open(): boolean {
    return this.#open;
  }

  abstract send(text: string): void;

  protected abstract disconnect(): void;

  /** Gives undefined once the channel is closed and all is read. */
  async readLine(): Promise<string | undefined> {
    while (this.#unread === '' && this.#open) await new Promise<void>((wake) => (this.#wakeReader = wake));
    const end = this.#unread.indexOf('\n');
    const line = end < 0 ? undefined : this.#unread.slice(0, end);
    this.#unread = this.#unread.slice(end + 1);
    return line;
  }

  /** Call while the channel is open. */
  listen(listener: ChannelListener): void {
    this.#listener = listener;
    const unread = this.#unread;
    this.#unread = '';
    if (unread !== '') listener.text(unread);
  }

  close(): void {
    if (!this.#open) return;
    this.#open = false;
    this.disconnect();
    this.#wakeReader?.();
    this.#listener?.closed();
  }

  protected receive(message: PeerMessage, position: number): void {
    if (this.#open) this.#listener?.message(message, position);
  }

  protected arrive(text: string): void {
    if (!this.#open) return;
    if (this.#listener !== undefined) return this.#listener.text(text);
    this.#unread += text;
    this.#wakeReader?.();
  }
}

/**
 * Between branches on one thread. Only the greeting is text: messages are handed over as they are.
 * A greeting's last line is acted on at once, so the far end listens before a turn brings it a message.
 */
export class LocalChannel extends Channel {
  readonly patienceMilliseconds = Infinity;
  readonly far: LocalChannel;
  readonly #loop: TurnLoop;

  constructor(loop: TurnLoop, far?: LocalChannel) {
    super();
    this.#loop = loop;
    this.far = far ?? new LocalChannel(loop, this);
  }

  send(text: string): void {
    this.far.arrive(text);
  }

  pass(message: PeerMessage, position: number): void {
    this.#loop.post(() => this.far.receive(message, position));
  }

  protected disconnect(): void {
    this.#loop.post(() => this.far.close());
  }
}

/** Between threads. */
export class PortChannel extends Channel {
  /** A thread that dies closes its ports, so silence can only mean a stuck disk or a very busy machine. */
  readonly patienceMilliseconds = 12_000;
  readonly #port: MessagePort;

  constructor(port: MessagePort) {
    super();
    this.#port = port.on('message', (text: string) => this.arrive(text)).on('close', () => this.close());
  }

  send(text: string): void {
    this.#port.postMessage(text);
  }

  protected disconnect(): void {
    this.#port.close();
  }
}

/** Between processes. */
export class SocketChannel extends Channel {
  readonly patienceMilliseconds = 4000;
  readonly #socket: Socket;
  #partial = '';

  constructor(socket: Socket) {
    super(socket.remoteAddress?.replace(/^::ffff:(?=.*\.)/, '') ?? '');
    this.#socket = socket
      .setEncoding('utf8')
      .on('data', (chunk: string) => this.#read(chunk))
      .on('end', () => this.close())
      .on('close', () => this.close())
      .resume();
  }

  send(text: string): void {
    if (this.open) this.#socket.write(text);
  }

  protected disconnect(): void {
    this.#socket.destroySoon();
    // The other end may be frozen, and never take what is left to send.
    setTimeout(() => this.#socket.destroy(), this.patienceMilliseconds).unref();
  }

  #read(chunk: string): void {
    const end = chunk.lastIndexOf('\n') + 1;
    const text = end === 0 ? '' : this.#partial + chunk.slice(0, end);
    this.#partial = end === 0 ? this.#partial + chunk : chunk.slice(end);
    if (this.#partial.length > LINE_CHARACTERS) return this.close();
    // Even with no whole line, this shows that the peer is alive.
    this.arrive(text);
  }
}
