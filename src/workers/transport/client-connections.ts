import type { Socket } from 'node:net';
import type { ClientInput, ClientOutput, Role } from '../engine/state/host.js';
import { LineReader } from './line-reader.js';
import { hangUp } from './opening.js';

/** Replies that a client may leave unread before its commands stop. */
const UNREAD_CHARACTERS = 256 * 1024;
/** Reads that waited are all answered in one turn, and a string can hold only so much. */
const BATCH_CHARACTERS = 1024 * 1024;

/** What answers clients: the engine, or a follower. */
export interface Service {
  connect(output: ClientOutput, role: Role): ClientInput;
}

type FeedService = (input: (service: Service) => void) => void;

/** The clients of one service. Their replies gather during a turn, and leave in one write each. */
export class ClientConnections {
  readonly #feed: FeedService;
  readonly #all = new Set<ClientConnection>();
  readonly #unflushed: ClientConnection[] = [];
  readonly #paused = new Set<ClientConnection>();

  constructor(feed: FeedService) {
    this.#feed = feed;
  }

  add(socket: Socket, role: Role): void {
    if (socket.destroyed) return;
    const connection = new ClientConnection(socket, role, this.#feed, this.#unflushed, this.#paused);
    this.#all.add(connection);
    socket.once('close', () => this.#all.delete(connection));
  }

  flush(): void {
    for (const connection of this.#unflushed.splice(0)) connection.flush();
    for (const connection of this.#paused) connection.regulate();
  }

  probe(): void {
    for (const connection of this.#paused) connection.probe();
  }

  /** Sends nothing that has not been flushed. */
  close(): void {
    for (const connection of this.#all) connection.drop();
  }
}

class ClientConnection implements ClientOutput {
  blocked = false;
  readonly #socket: Socket;
  readonly #feed: FeedService;
  readonly #unflushed: ClientConnection[];
  readonly #paused: Set<ClientConnection>;
  /** Undefined once the input has ended, or the service wants no more of it. */
  #reader: LineReader | undefined;
  #input: ClientInput | undefined;
  #replies = '';
  #room = UNREAD_CHARACTERS;
  #closing = false;

  constructor(
    socket: Socket,
    role: Role,
    feed: FeedService,
    unflushed: ClientConnection[],
    paused: Set<ClientConnection>,
  ) {
    this.#socket = socket;
    this.#feed = feed;
    this.#unflushed = unflushed;
    this.#paused = paused;
    feed((service) => {
      this.#input = service.connect(this, role);
      this.#reader = new LineReader(this.#input);
    });
    socket.on('data', (chunk: Buffer) => this.#read(chunk));
    socket.on('drain', () => this.#measureRoom());
    socket.on('end', () => this.#endInput());
    socket.on('close', () => {
      this.#endInput();
      this.#measureRoom();
    });
    if (socket.readableEnded) this.#endInput();
    socket.resume();
  }

  write(line: string): void {
    if (this.#replies === '') this.#unflushed.push(this);
    this.#replies += `${line}\n`;
    if (this.#replies.length > this.#room) this.blocked = true;
    if (this.#replies.length >= BATCH_CHARACTERS) this.#spill();
  }

  close(): void {
    this.#closing = true;
    this.#reader = undefined;
    this.#unflushed.push(this);
  }

  flush(): void {
    const replies = this.#replies;
    this.#replies = '';
    if (this.#closing) return hangUp(this.#socket, replies);
    if (this.#socket.writable) this.#socket.write(replies);
    this.#measureRoom();
  }

  /** Back-pressure: stops reading while the client's replies or commands pile up. */
  regulate(): void {
    if (this.#reader !== undefined && (this.blocked || this.#input?.congested === true)) {
      this.#paused.add(this);
      this.#socket.pause();
    } else if (this.#paused.delete(this)) {
      this.#socket.resume();
    }
  }

  /** A paused socket hears nothing, but even an empty write fails once its client has gone. */
  probe(): void {
    if (this.#socket.writable && this.#socket.writableLength === 0) this.#socket.write('');
  }

  drop(): void {
    this.#reader = undefined;
    this.#socket.destroySoon();
  }

  /** As bytes, so that what the client has yet to read waits outside the heap. */
  #spill(): void {
    if (this.#socket.writable) this.#socket.write(Buffer.from(this.#replies));
    this.#replies = '';
  }

  #read(chunk: Buffer): void {
    this.#feed(() => this.#reader?.read(chunk));
    this.regulate();
  }

  #endInput(): void {
    if (this.#reader === undefined) return;
    this.#reader = undefined;
    this.#feed(() => this.#input?.end());
  }

  /** Replies to a client that has gone are thrown away, so that its last commands run and free its locks. */
  #measureRoom(): void {
    this.#room = UNREAD_CHARACTERS - (this.#socket.destroyed ? 0 : this.#socket.writableLength);
    if (!this.blocked || this.#room <= 0) return;
    this.blocked = false;
    this.#feed(() => this.#input?.resume());
  }
}
