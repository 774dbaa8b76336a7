/**
 * Copies a checkpoint, which is a whole database file, from one replica to another. The asker sends
 * its log's id on a line. The giver sends blank lines while it makes the copy, then a line
 * `SIZE SHA256`, then the file.
 */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open, rm, stat } from 'node:fs/promises';
import type { Duplex } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { LocalCopy } from './local-copy.js';
import { Setback } from './setback.js';

const STILL_HERE_MS = 1000;
const SILENCE_MS = 15_000;
const LONGEST_LINE = 200;

export async function sendCheckpoint(stream: Duplex, local: LocalCopy): Promise<void> {
  const path = local.scratchPath();
  const incoming = new Incoming(stream);
  try {
    if ((await incoming.line()) !== local.membership?.log) throw new Error('it asked for another log');
    const header = await whileSayingStillHere(stream, async () => {
      await local.database.copyTo(path);
      return `${(await stat(path)).size} ${await digestOf(path)}\n`;
    });
    stream.write(header);
    await sendFile(path, stream);
  } catch (error) {
    stream.destroy();
    throw error;
  } finally {
    await rm(path, { force: true });
  }
}

/** Resolves once the file at `path` is whole and durable. The giver's faults are `Setback`s. */
export async function receiveCheckpoint(stream: Duplex, log: string, path: string): Promise<void> {
  const incoming = new Incoming(stream);
  const file = await open(path, 'w', 0o600);
  try {
    stream.write(`${log}\n`);
    let header = '';
    while (header === '') header = await incoming.line();
    const [size, digest] = header.split(' ');
    const hash = createHash('sha256');
    for (let left = Number(size); left > 0;) {
      const chunk = await incoming.chunk();
      hash.update(chunk);
      await file.appendFile(chunk);
      left -= chunk.length;
    }
    if (hash.digest('hex') !== digest) throw new Setback('the copy was damaged on its way');
    await file.sync();
  } finally {
    stream.destroy();
    await file.close();
  }
}

async function whileSayingStillHere<T>(stream: Duplex, work: () => Promise<T>): Promise<T> {
  const timer = setInterval(() => stream.write('\n'), STILL_HERE_MS);
  try {
    return await work();
  } finally {
    clearInterval(timer);
  }
}

async function digestOf(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

/** Gives up on an asker that stops reading, which would otherwise pin the file for ever. */
async function sendFile(path: string, stream: Duplex): Promise<void> {
  const stalled = setTimeout(() => stream.destroy(new Error('it stopped reading')), SILENCE_MS);
  try {
    const file = createReadStream(path);
    const sent = pipeline(file, stream);
    file.on('data', () => stalled.refresh());
    await sent;
  } finally {
    clearTimeout(stalled);
  }
}

/** Reads a stream as lines and then as bytes, and never waits long. */
class Incoming {
  readonly #stream: Duplex;
  readonly #chunks: AsyncIterator<Buffer, undefined>;
  #unread: Buffer = Buffer.alloc(0);

  constructor(stream: Duplex) {
    this.#stream = stream;
    this.#chunks = stream[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
    // A fault shows at the next read or write.
    stream.on('error', () => undefined);
  }

  async line(): Promise<string> {
    let bytes = await this.chunk();
    while (!bytes.includes('\n')) {
      if (bytes.length > LONGEST_LINE) throw new Setback('the other end is not a replica');
      bytes = Buffer.concat([bytes, await this.chunk()]);
    }
    const end = bytes.indexOf('\n');
    this.#unread = bytes.subarray(end + 1);
    return bytes.toString('utf8', 0, end);
  }

  async chunk(): Promise<Buffer> {
    const unread = this.#unread;
    this.#unread = Buffer.alloc(0);
    if (unread.length > 0) return unread;
    const silence = setTimeout(() => this.#stream.destroy(), SILENCE_MS);
    const next = await this.#chunks.next().catch(() => undefined);
    clearTimeout(silence);
    if (next?.value === undefined) throw new Setback('the connection broke or fell silent');
    return next.value;
  }
}
