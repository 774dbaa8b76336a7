import { createReadStream } from 'node:fs';
import { decodeSmallFile } from '../protocol/text.js';
import { describeSystemError } from '../protocol/thrown.js';
import { RequestError } from './errors.js';

/** `role` says what the file is for, in the message that a failure gives. */
export async function readTextFile(role: string, path: string): Promise<string> {
  try {
    return await decodeSmallFile(createReadStream(path));
  } catch (error) {
    throw unreadable(role, path, error);
  }
}

export function unreadable(role: string, path: string, error: unknown): RequestError {
  return new RequestError('bad-file', `cannot read the ${role} ${path}: ${describeSystemError(error)}`);
}
