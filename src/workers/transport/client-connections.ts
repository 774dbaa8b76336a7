import type { Socket } from 'node:net';
import { LIMITS } from '../../protocol/data/limits.js';
import type { ClientInput, ClientOutput } from '../engine/state/host.js';
import type { Pass } from './gateway.js';
import { LineReader } from './line-reader.js';
import { hangUp } from './opening.js';
import type { Caller } from '../../protocol/data/caller.js';

/** Replies that a client may leave unread before its commands stop; less while the branch is at its limit. */
const UNREAD_BYTES = 256 * 1024;
const UNREAD_BYTES_AT_LIMIT = 4 * 1024;
/** Once a turn has written this much, large replies wait for the next, so that others are heard between. */
const TURN_CHARACTERS = 2 * 1024 * 1024;
/** Reads that waited are all answered in one turn, and a string can hold only so much. */
const BATCH_CHARACTERS = 1024 * 1024;

/** Lines are read about this much at a time. */
const HELPING_BYTES = 4096;

const REVOKED = 'ERROR unauthorized the key or secret of this connection has been removed or changed\n';

/** What answers clients: the engine, or a follower. */
export interface Service {
  connect(output: ClientOutput, caller?: Caller): ClientInput;
}

type DriveService = (input: (service: Service) => void) => void;

/** Driving it with nothing brings a turn, in which the service finds that there is room again. */
const anotherTurn = (): void => undefined;

/** What the connections of one service share. */
class Backlog {
  readonly unflushed: ClientConnection[] = [];
  readonly paused = new Set<ClientConnection>();
  /** What ends the watch on each pass. It outlasts the socket, since the lines that were received still run. */
  readonly watches = new Map<ClientConnection, () => void>();
  /** Written since the last flush. */
  turnCharacters = 0;
  /** Given to sockets, and not yet taken by the system. */
  unreadBytes = 0;

  get atLimit(): boolean {
    return this.unreadBytes >= LIMITS.unreadBytesPerBranch;
  }
}

/** The clients of one service. Their replies gather during a turn, and leave in one write each. */
export class ClientConnections {
  readonly #drive: DriveService;
  readonly #all = new Set<ClientConnection>();
  readonly #backlog = new Backlog();

  constructor(drive: DriveService) {
    this.#drive = drive;
  }

  get takesLargeReplies(): boolean {
    return this.#backlog.turnCharacters < TURN_CHARACTERS && !this.#backlog.atLimit;
  }

  add(socket: Socket, pass?: Pass): void {
    if (pass?.isValid() === false) return hangUp(socket, REVOKED);
    if (socket.destroyed) return;
    const connection = new ClientConnection(socket, pass, this.#drive, this.#backlog);
    this.#all.add(connection);
    socket.once('close', () => this.#all.delete(connection));
  }

  flush(): void {
    const backlog = this.#backlog;
    const cutShort = backlog.turnCharacters >= TURN_CHARACTERS;
    backlog.turnCharacters = 0;
    for (const connection of backlog.unflushed.splice(0)) connection.flush();
    for (const connection of backlog.paused) connection.regulate();
    if (cutShort) this.#drive(anotherTurn);
  }

  probe(): void {
    for (const connection of this.#backlog.paused) connection.probe();
  }

  /** Sends nothing that has not been flushed. */
  close(): void {
    for (const connection of this.#all) connection.drop();
    for (const connection of this.#backlog.watches.keys()) connection.unwatch();
  }
}

class ClientConnection implements ClientOutput {
  blocked = false;
  readonly #socket: Socket;
  readonly #drive: DriveService;
  readonly #backlog: Backlog;
  /** Undefined once the input has ended, or the service wants no more of it. */
  #reader: LineReader | undefined;
  #input: ClientInput | undefined;
  #replies = '';
  /** This connection's part of the backlog's. */
  #unreadBytes = 0;
  #closing = false;

  constructor(socket: Socket, pass: Pass | undefined, drive: DriveService, backlog: Backlog) {
    this.#socket = socket;
    this.#drive = drive;
    this.#backlog = backlog;
    if (pass !== undefined)
      backlog.watches.set(
        this,
        pass.watch(() => this.#revoke()),
      );
    drive((service) => {
      this.#input = service.connect(this, pass?.caller);
      this.#reader = new LineReader(this.#input);
    });
    socket.on('data', (chunk: Buffer) => this.#read(chunk));
    socket.on('end', () => this.#endInput());
    socket.on('close', () => {
      this.#endInput();
      this.#measureRoom();
    });
    if (socket.readableEnded) this.#endInput();
    socket.resume();
  }

  write(line: string): void {
    if (this.#replies === '') this.#backlog.unflushed.push(this);
    this.#replies += `${line}\n`;
    this.#backlog.turnCharacters += line.length;
    if (this.#replies.length >= BATCH_CHARACTERS) this.#send();
    if (!this.#hasRoom()) this.blocked = true;
  }

  close(): void {
    this.unwatch();
    this.#closing = true;
    this.#reader = undefined;
    this.#backlog.unflushed.push(this);
  }

  flush(): void {
    this.#send();
    if (this.#closing) hangUp(this.#socket);
    else this.#measureRoom();
  }

  /** Back-pressure: stops reading while the client's replies or commands pile up. */
  regulate(): void {
    if (this.#reader !== undefined && (this.blocked || this.#input?.congested === true)) {
      this.#backlog.paused.add(this);
      this.#socket.pause();
    } else if (this.#backlog.paused.delete(this)) {
      this.#socket.resume();
    }
  }

  /** A paused socket hears nothing, but even an empty write fails once its client has gone. */
  probe(): void {
    if (this.#socket.writable && this.#socket.writableLength === 0) this.#socket.write('');
  }

  unwatch(): void {
    this.#backlog.watches.get(this)?.();
    this.#backlog.watches.delete(this);
  }

  #revoke(): void {
    this.unwatch();
    this.#reader = undefined;
    this.#send();
    hangUp(this.#socket, REVOKED);
    this.#drive(() => this.#input?.revoke());
  }

  drop(): void {
    this.#reader = undefined;
    this.#socket.destroySoon();
  }

  /** What may have to wait goes as bytes, which are counted truly and kept outside the heap. */
  #send(): void {
    const replies = this.#replies;
    this.#replies = '';
    if (replies === '' || !this.#socket.writable) return;
    const mayWait = this.#unreadBytes > 0 || replies.length > UNREAD_BYTES_AT_LIMIT;
    this.#socket.write(mayWait ? Buffer.from(replies) : replies, this.#measureRoom);
    this.#countUnread();
  }

  /** What the service has no room for goes back to the socket. As bytes it is no work for the garbage collector. */
  #read(chunk: Buffer): void {
    let taken = 0;
    this.#drive(() => {
      do {
        const end = chunk.indexOf('\n', taken + HELPING_BYTES) + 1 || chunk.length;
        this.#reader?.read(chunk.subarray(taken, end));
        taken = end;
      } while (taken < chunk.length && this.#input?.congested !== true);
    });
    this.regulate();
    if (taken < chunk.length && this.#socket.isPaused()) this.#socket.unshift(chunk.subarray(taken));
  }

  #endInput(): void {
    if (this.#reader === undefined) return;
    this.#reader = undefined;
    this.#drive(() => this.#input?.end());
  }

  /** Replies to a client that has gone are thrown away, so that its last commands run and free its locks. */
  #countUnread(): void {
    const unread = this.#socket.destroyed ? 0 : this.#socket.writableLength;
    this.#backlog.unreadBytes += unread - this.#unreadBytes;
    this.#unreadBytes = unread;
  }

  #hasRoom(): boolean {
    const allowed = this.#backlog.atLimit ? UNREAD_BYTES_AT_LIMIT : UNREAD_BYTES;
    return this.#unreadBytes + this.#replies.length < allowed;
  }

  readonly #measureRoom = (): void => {
    const wasAtLimit = this.#backlog.atLimit;
    this.#countUnread();
    if (this.#backlog.atLimit !== wasAtLimit) this.#drive(anotherTurn);
    if (!this.blocked || !this.#hasRoom()) return;
    this.blocked = false;
    this.#drive(() => this.#input?.resume());
  };
}
