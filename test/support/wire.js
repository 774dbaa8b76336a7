import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';

/** A raw connection to a branch: lines out, lines in. With `ca` it uses TLS; with `secret` it sends AUTH. */
export async function openWire({ host, port }, { secret, ca } = {}) {
  const socket = ca === undefined ? connect({ host, port }) : connectTls({ host, port, ca });
  await once(socket, ca === undefined ? 'connect' : 'secureConnect');
  const wire = new Wire(socket.setNoDelay());
  const answer = secret === undefined ? 'OK' : await wire.ask(`AUTH ${secret}`);
  if (answer === 'OK') return wire;
  wire.close();
  throw new Error(`AUTH got ${answer}`);
}

export class Wire {
  /** Lines that have come and not been taken. */
  unread = [];
  #readers = [];
  #partial = '';
  #open = true;

  constructor(socket) {
    this.socket = socket.setEncoding('utf8').on('error', () => undefined);
    socket.on('data', (text) => {
      const lines = (this.#partial + text).split('\n');
      this.#partial = lines.pop();
      for (const line of lines) {
        if (this.#readers.length > 0) this.#readers.shift()(line);
        else this.unread.push(line);
      }
    });
    this.closed = new Promise((resolve) => socket.once('close', resolve)).then(() => {
      this.#open = false;
      for (const reader of this.#readers.splice(0)) reader(null);
    });
  }

  send(...lines) {
    this.socket.write(lines.map((line) => `${line}\n`).join(''));
  }

  /** The next line, or null once the connection has closed. */
  async next() {
    if (this.unread.length > 0) return this.unread.shift();
    return this.#open ? new Promise((resolve) => this.#readers.push(resolve)) : null;
  }

  /** The next line that is not a notice. */
  async reply() {
    let line;
    do line = await this.next();
    while (line?.startsWith('*'));
    return line;
  }

  ask(line) {
    this.send(line);
    return this.reply();
  }

  /** Asks each line in turn, and gives the replies. */
  async run(...lines) {
    const replies = [];
    for (const line of lines) replies.push(await this.ask(line));
    return replies;
  }

  /** Every line from now until the connection closes. */
  async rest() {
    await this.closed;
    return this.unread.splice(0);
  }

  /** Ends the input, and goes on listening. */
  end() {
    this.socket.end();
  }

  close() {
    this.socket.destroy();
  }
}
