export type ErrorCode =
  | 'syntax'
  | 'unknown-verb'
  | 'unknown-branch'
  | 'bad-name'
  | 'bad-amount'
  | 'bad-value'
  | 'bad-currency'
  | 'bad-time'
  | 'bad-cursor'
  | 'same-account'
  | 'currency-mismatch'
  | 'no-transaction'
  | 'in-transaction'
  | 'read-only'
  | 'snapshot-only'
  | 'id-mismatch'
  | 'no-id'
  | 'mixed-lines'
  | 'limit'
  | 'unauthorized'
  | 'not-leader'
  | 'unknown-outcome';

/** A fault in what a user typed or sent. Its message is fit to show as it is. */
export class Problem extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string) {
    super(message);
    this.code = code;
  }
}

const QUOTED_LENGTH = 60;
/** What a JSON string spells as it is. */
export const UNESCAPED = /[ !#-[\]-~]*/;
const NEEDS_NO_ESCAPE = new RegExp(`^${UNESCAPED.source}$`);

/** Shows a user's text inside a message: short, and unable to break the line. */
export function quote(text: string): string {
  return toJson(text.length > QUOTED_LENGTH ? `${text.slice(0, QUOTED_LENGTH)}…` : text);
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

/** JSON that stays on one line even for readers that split at Unicode's other line breaks. */
export function toJson(value: unknown): string {
  if (typeof value === 'string' && NEEDS_NO_ESCAPE.test(value)) return `"${value}"`;
  return JSON.stringify(value).replace(
    /[\u007f-\u009f\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
