/** A released program may pass properties that the library does not know, so they get a warning and no error. */
import { quote } from '../../protocol/problem.js';
import { RequestError } from '../errors.js';
import { warnOnce } from './warnings.js';

export const RETRY_OPTIONS = ['retries', 'onRetry'];
export const CALL_OPTIONS = [...RETRY_OPTIONS, 'signal', 'deadlineMs'];

/** What other libraries call an option, where the spelling gives no clue. */
const SYNONYMS: Readonly<Record<string, RegExp>> = {
  id: /idempot|dedup|^(key|once|nonce|ref|reference)$|(Id|ID|_id)$/,
  memo: /^(description|note|comment|narration|message|reason)$/i,
  seconds: /expir|ttl|timeout|duration/i,
  deadlineMs: /timeout/i,
  patienceMs: /timeout/i,
  retries: /attempts/i,
  pageSize: /limit/i,
  after: /cursor|since/i,
  secret: /password|token/i,
};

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
    warnOnce('BRANCHLINE_UNKNOWN_OPTION', name, () => {
      const meant = nearest(name, known);
      const hint = meant === undefined ? `it takes ${known.join(', ')}` : `did you mean "${meant}"?`;
      return `${call} ignores the unknown option ${quote(name)}; ${hint}`;
    });
  }
}

/** A misplaced id is an error: passed over, it would leave the caller believing that a repeat is safe. */
export function refuseId(given: object, advice: string): void {
  if ('id' in given) throw new RequestError('bad-option', advice);
}

function nearest(name: string, known: readonly string[]): string | undefined {
  const plain = name.toLowerCase().replace(/[_-]/g, '');
  const [closest] = known
    .map((real) => ({ real, edits: editDistance(plain, real.toLowerCase()) }))
    .sort((left, right) => left.edits - right.edits);
  if (closest !== undefined && closest.edits <= Math.ceil(closest.real.length / 3)) return closest.real;
  return (
    known.find((real) => SYNONYMS[real]?.test(name)) ??
    known.find((real) => plain.startsWith(real.toLowerCase()) || plain.endsWith(real.toLowerCase()))
  );
}

function editDistance(left: string, right: string): number {
  let row = Array.from({ length: right.length + 1 }, (_, index) => index);
  for (const letter of left) {
    let [diagonal, before] = [Infinity, Infinity];
    row = row.map((above, index) => {
      before = Math.min(above + 1, before + 1, diagonal + Number(letter !== right[index - 1]));
      diagonal = above;
      return before;
    });
  }
  return row.at(-1) ?? 0;
}
