import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';

/** Half of ava's own timeout, which would name no line. */
const PATIENCE_MILLISECONDS = 60_000;
const SHOWN_CHARACTERS = 200;

/**
 * A raw connection to a branch: lines out, lines in. With `ca` it uses TLS; with `secret` it sends AUTH.
 * A read fails once it has waited for `patience` milliseconds.
 */
export async function openWire({ host, port }, { secret, ca, patience = PATIENCE_MILLISECONDS } = {}) {
  const socket = ca === undefined ? connect({ host, port }) : connectTls({ host, port, ca });
  await once(socket, ca === undefined ? 'connect' : 'secureConnect');
  const wire = new Wire(socket.setNoDelay(), patience);
  const answer = secret === undefined ? 'OK' : await wire.ask(`AUTH ${secret}`);
  if (answer === 'OK') return wire;
  wire.close();
  throw new Error(`AUTH got ${answer}`);
}

class Wire {
  /** Lines that have come and not been taken. */
  unread = [];
  #readers = [];
  #partial = '';
  #open = true;
  #patience;
  #lastSent;

  constructor(socket, patience) {
    this.#patience = patience;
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
    this.#lastSent = lines.at(-1);
    this.socket.write(lines.map((line) => `${line}\n`).join(''));
  }

  /** The next line, or null once the connection has closed. */
  next() {
    return this.#inTime('a line', this.#nextLine());
  }

  /** The next line that is not a notice. */
  reply() {
    return this.#inTime('a reply', this.#nextReply());
  }

  ask(line) {
    this.send(line);
    return this.reply();
  }

  /** Asks each line in turn, and gives the replies. */
  run(...lines) {
    return mayGoUnawaited(this.#askEach(lines));
  }

  /** Every line from now until the connection closes. */
  rest() {
    const lines = this.closed.then(() => this.unread.splice(0));
    return this.#inTime('the connection to close', lines);
  }

  /** Ends the input, and goes on listening. */
  end() {
    this.socket.end();
  }

  close() {
    this.socket.destroy();
  }

  async #nextLine() {
    if (this.unread.length > 0) return this.unread.shift();
    return this.#open ? new Promise((resolve) => this.#readers.push(resolve)) : null;
  }

  async #nextReply() {
    let line;
    do line = await this.#nextLine();
    while (line?.startsWith('*'));
    return line;
  }

  async #askEach(lines) {
    const replies = [];
    for (const line of lines) replies.push(await this.ask(line));
    return replies;
  }

  /** A read that is given up keeps its place, so a late reply is not taken for that of a later line. */
  #inTime(what, reading) {
    const sent = this.#lastSent?.slice(0, SHOWN_CHARACTERS);
    const result = new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        const after = sent === undefined ? 'with no line sent' : `after sending ${JSON.stringify(sent)}`;
        reject(new Error(`waited ${this.#patience / 1000} s for ${what}, ${after}`));
      }, this.#patience);
      reading.finally(() => clearTimeout(timer)).then(resolve, reject);
    });
    return mayGoUnawaited(result);
  }
}

/** A test may leave a read pending on purpose. Only one that it awaits can fail it. */
function mayGoUnawaited(promise) {
  promise.catch(() => undefined);
  return promise;
}
