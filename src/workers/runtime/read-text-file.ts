import { createReadStream } from 'node:fs';
import { decodeSmallFile } from '../../protocol/text.js';
import { describeSystemError } from '../../protocol/thrown.js';

/** Reads a small file that a flag names. `role` says what it is for, in the message of a failure. */
export async function readTextFile(role: string, path: string): Promise<string> {
  try {
    return await decodeSmallFile(createReadStream(path));
  } catch (cause) {
    throw new Error(`cannot read the ${role} ${path}: ${describeSystemError(cause)}`, { cause });
  }
}
