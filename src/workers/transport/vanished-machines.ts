/**
 * Finds the connections whose other machine has vanished while data was on its way there.
 *
 * Keep-alive probes only a connection with nothing to send. On any other, Linux goes on trying for a
 * quarter of an hour, and Node cannot shorten that. A timer of our own could not tell a vanished machine
 * from a slow person or program. The kernel can, since a live machine acknowledges packets whatever its
 * program does, and it publishes how many tries in a row have gone unanswered.
 */
import { readFile } from 'node:fs/promises';
import { type Socket, SocketAddress } from 'node:net';
import { endianness } from 'node:os';

const LOOK_MILLISECONDS = 2000;
/** 26 s: just past the seventh retransmission on a fast network, so that its answer still counts. */
const LOOKS_OF_PATIENCE = 13;
const TABLES = ['/proc/self/net/tcp', '/proc/self/net/tcp6'];
/** Both ends, the state, the two queues, the timer, retransmissions, the user, and probes. */
const ROW = /^ *\d+: (\w+:\w+) (\w+:\w+) \w+ (\w+):\w+ \w+:\w+ (\w+) +\d+ +(\d+) /gm;

/** A connection on which the kernel waits for an answer. */
interface Unanswered {
  /** Retransmissions and probes since the last answer. */
  readonly tries: number;
  readonly unacknowledgedBytes: number;
}

interface Silence extends Unanswered {
  readonly firstTries: number;
  readonly looks: number;
}

/** Destroys each socket that it watches once the machine at the other end has stopped answering. */
export class VanishedMachines {
  /** By their two ends. */
  readonly #sockets = new Map<string, Socket>();
  #silences = new Map<Socket, Silence>();
  #lookIsDue = false;

  watch(socket: Socket): void {
    const { localAddress, localPort, remoteAddress, remotePort } = socket;
    if (process.platform !== 'linux' || remoteAddress === undefined || remoteAddress === localAddress) return;
    const ends = `${localAddress} ${localPort} ${remoteAddress} ${remotePort}`.replace(/%\S+/g, '');
    this.#sockets.set(ends, socket);
    socket.once('close', () => {
      if (this.#sockets.get(ends) === socket) this.#sockets.delete(ends);
    });
    this.#schedule();
  }

  /** Judges by one reading of the kernel's tables. */
  look(tables: string): void {
    const before = this.#silences;
    this.#silences = new Map();
    for (const [ends, now] of unansweredIn(tables)) {
      const socket = this.#sockets.get(ends);
      if (socket === undefined) continue;
      const last = before.get(socket);
      if (
        last === undefined ||
        now.tries < last.tries ||
        now.unacknowledgedBytes < last.unacknowledgedBytes
      ) {
        this.#silences.set(socket, { ...now, firstTries: now.tries, looks: 1 });
      } else if (last.looks < LOOKS_OF_PATIENCE || last.tries === last.firstTries) {
        // Probes of a client that does not read come minutes apart, and the loss of one proves nothing.
        this.#silences.set(socket, { ...last, ...now, looks: last.looks + 1 });
      } else {
        socket.destroy();
      }
    }
  }

  #schedule(): void {
    if (this.#lookIsDue) return;
    this.#lookIsDue = true;
    setTimeout(() => void this.#readAndLook(), LOOK_MILLISECONDS).unref();
  }

  async #readAndLook(): Promise<void> {
    // A machine without IPv6 lacks the second table.
    const tables = await Promise.all(TABLES.map((path) => readFile(path, 'latin1').catch(() => '')));
    this.look(tables.join(''));
    this.#lookIsDue = false;
    if (this.#sockets.size > 0) this.#schedule();
  }
}

function* unansweredIn(tables: string): Generator<[ends: string, Unanswered]> {
  for (const [, local = '', remote = '', queued = '', retransmissions = '', probes] of tables.matchAll(ROW)) {
    const tries = parseInt(retransmissions, 16) + Number(probes);
    if (tries === 0) continue;
    yield [`${readEnd(local)} ${readEnd(remote)}`, { tries, unacknowledgedBytes: parseInt(queued, 16) }];
  }
}

/** `0100007F:1CE9` is `127.0.0.1 7401`. An address comes as 32-bit words in the machine's byte order. */
function readEnd(text: string): string {
  const [words = '', port = ''] = text.split(':');
  const bytes = Buffer.from(words, 'hex');
  if (endianness() === 'LE') bytes.swap32();
  const groups = bytes.toString('hex').replace(/(.{4})(?!$)/g, '$1:');
  const ip =
    bytes.length === 4 ? bytes.join('.') : new SocketAddress({ address: groups, family: 'ipv6' }).address;
  return `${ip} ${parseInt(port, 16)}`;
}
