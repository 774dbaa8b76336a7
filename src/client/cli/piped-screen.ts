import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { decodeLines } from '../../protocol/text.js';
import { unreadable } from '../read-file.js';
import type { Screen } from './screen.js';

/** Reads a script from a file, or else from standard input, and prints nothing but replies and warnings. */
export async function openPipedScreen(path: string | undefined): Promise<Screen> {
  const input = path === undefined ? process.stdin : await openScript(path);
  let unwritten = '';
  const flush = (): void => {
    if (unwritten !== '') process.stdout.write(unwritten);
    unwritten = '';
  };
  return {
    lines: readLines(input, path ?? 'on standard input'),
    abandoned: new Promise((resolve) => process.stdout.on('error', () => resolve(1))),
    reply(line) {
      if (unwritten === '') process.nextTick(flush);
      unwritten += `${line}\n`;
    },
    explain: () => undefined,
    warn(text) {
      flush();
      process.stderr.write(`branchline: ${text}\n`);
    },
    close: () => void input.destroy(),
  };
}

async function openScript(path: string): Promise<Readable> {
  try {
    return (await open(path)).createReadStream();
  } catch (error) {
    throw unreadable('script', path, error);
  }
}

async function* readLines(input: Readable, name: string): AsyncGenerator<string> {
  try {
    yield* decodeLines(input);
  } catch (error) {
    throw unreadable('script', name, error);
  }
}
