import { readFile } from 'node:fs/promises';
import { getSystemErrorMap } from 'node:util';
import { decodeText } from '../protocol/text.js';
import { RequestError } from './errors.js';

/** `role` says what the file is for, in the message that a failure gives. */
export async function readTextFile(role: string, path: string): Promise<string> {
  try {
    return await decodeText(await readFile(path));
  } catch (error) {
    throw unreadable(role, path, error);
  }
}

export function unreadable(role: string, path: string, error: unknown): RequestError {
  return new RequestError('bad-file', `cannot read the ${role} ${path}: ${describeSystemError(error)}`);
}

/** "connection refused" rather than "connect ECONNREFUSED 127.0.0.1:7401". */
export function describeSystemError(error: unknown): string {
  if (error instanceof AggregateError) return describeSystemError(error.errors[0]);
  const { errno, reason, message } = error as NodeJS.ErrnoException & { reason?: string };
  return getSystemErrorMap().get(errno ?? 0)?.[1] ?? reason ?? message;
}
