import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { decodeText } from '../protocol/text.js';
import { messageOf } from './logger.js';
import { codeOf } from './transport/listener.js';

const MOST_BYTES = 4 * 1024 * 1024;

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'this user may not read it',
};

/** Reads a small file that a flag names, in whatever encoding it was saved. */
export async function readTextFile(what: string, path: string): Promise<string> {
  try {
    const bytes = await buffer(createReadStream(path, { end: MOST_BYTES }));
    if (bytes.length > MOST_BYTES) throw new Error('it is too large to be one');
    return await decodeText(bytes);
  } catch (cause) {
    throw new Error(`cannot read the ${what} ${path}: ${CAUSES[codeOf(cause)] ?? messageOf(cause)}`, {
      cause,
    });
  }
}
