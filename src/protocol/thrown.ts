/** Reads what a `catch` caught, which may be anything. Under Jest, Node's own errors fail `instanceof`. */
import { getSystemErrorMap } from 'node:util';

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Node's code for the error, such as `ENOENT`, or empty. */
export function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException | undefined)?.code ?? '';
}

/** "connection refused" rather than "connect ECONNREFUSED 127.0.0.1:7401". */
export function describeSystemError(error: unknown): string {
  const { errors } = error as Partial<AggregateError>;
  if (Array.isArray(errors)) return describeSystemError(errors[0]);
  if (codeOf(error) === 'EISDIR') return 'it is a folder';
  const { errno, reason, message } = error as NodeJS.ErrnoException & { reason?: string };
  return getSystemErrorMap().get(errno ?? 0)?.[1] ?? reason ?? message;
}
