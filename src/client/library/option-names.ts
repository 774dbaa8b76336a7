/** A released program may pass properties that the library does not know, so they get a warning and no error. */
import { describeUnknownOption } from '../../protocol/unknown-option.js';
import { RequestError } from '../errors.js';
import { warnOnce } from './warnings.js';

export const RETRY_OPTIONS = ['retries', 'onRetry'];
export const CALL_OPTIONS = [...RETRY_OPTIONS, 'signal', 'deadlineMs'];

/** `call` is the method's name, for the message. */
export function warnOfUnknown(
  call: string,
  given: unknown,
  known: readonly string[],
  harmless?: readonly string[],
): void {
  if (typeof given !== 'object') return;
  for (const name in given) {
    if (known.includes(name) || harmless?.includes(name)) continue;
    warnOnce('BRANCHLINE_UNKNOWN_OPTION', name, () => describeUnknownOption(call, name, known));
  }
}

/** A misplaced id is an error: passed over, it would leave the caller believing that a repeat is safe. */
export function refuseId(given: object, advice: string): void {
  if ('id' in given) throw new RequestError('bad-option', advice);
}
