/** A command's line as words, and the kinds of word that are neither names nor amounts. */
import { LIMITS } from './limits.js';
import { Problem, quote } from './problem.js';

export const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/s;
const WORD = new RegExp(`${JSON_STRING.source}|\\S+`, 'gs');
const WORD_IN_STEPS = new RegExp(`${JSON_STRING.source}|;|[^\\s;]+`, 'gs');
/** No command has more than twelve words; one more shows that there are too many. */
const MOST_WORDS = 13;

/** As `split`, which is several times slower. Takes a trimmed line. */
export function splitWords(text: string): string[] {
  const words: string[] = [];
  for (let start = 0, at = 0; at <= text.length && words.length < MOST_WORDS; at++) {
    const code = at < text.length ? text.charCodeAt(at) : 0x20;
    if (code > 0x20 && code < 0x7f) continue;
    if (code !== 0x20) return text.split(/\s+/, MOST_WORDS);
    if (at > start) words.push(text.slice(start, at));
    start = at + 1;
  }
  return words;
}

/** The same, but a JSON string is one word. */
export function splitQuoted(text: string): string[] {
  return text.match(WORD) ?? [];
}

/** The words of each step of a DO. A semicolon inside a JSON string parts nothing. */
export function splitSteps(text: string): string[][] {
  const steps: string[][] = [[]];
  for (const word of text.match(WORD_IN_STEPS) ?? []) {
    if (word === ';') steps.push([]);
    else steps.at(-1)?.push(word);
  }
  return steps.filter((words) => words.length > 0);
}

export function parseCount(keyword: string, text: string, least: number, most: number): number {
  const count = /^\d+$/.test(text) ? Number(text) : -1;
  if (count >= least && count <= most) return count;
  throw new Problem('syntax', `${keyword} ${quote(text)} is not a whole number from ${least} to ${most}`);
}

export function parseCurrency(text: string): string {
  if (/^[A-Za-z][\w-]{0,31}\/(\d|1[0-8])$/.test(text)) return text;
  throw new Problem(
    'bad-currency',
    `currency ${quote(text)} is not a code and its number of decimals (0 to 18), like USD/2`,
  );
}

/** A record's value: a JSON string, or else the text as it stands. */
export function parseValue(text: string): string {
  return checkValue(text.startsWith('"') ? parseJsonString('value', text) : text);
}

export function parseMemo(text: string): string {
  if (text.startsWith('"')) return checkMemo(parseJsonString('memo', text));
  throw new Problem('bad-value', `memo ${quote(text)} must be a JSON string, in double quotes`);
}

/** Returns a record's value if it can be stored exactly. */
export function checkValue(value: string): string {
  return checkText('value', value, LIMITS.valueBytes);
}

export function checkMemo(memo: string): string {
  return checkText('memo', memo, LIMITS.memoBytes);
}

function checkText(what: string, text: string, mostBytes: number): string {
  if (3 * text.length > mostBytes && Buffer.byteLength(text) > mostBytes) {
    throw new Problem('limit', `a ${what} may have at most ${mostBytes} bytes`);
  }
  if (/\p{Surrogate}/u.test(text)) {
    throw new Problem('bad-value', `${what} ${quote(text)} holds half of a surrogate pair`);
  }
  return text;
}

function parseJsonString(what: string, text: string): string {
  try {
    return JSON.parse(text) as string;
  } catch {
    throw new Problem('bad-value', `${what} ${quote(text)} starts with " but is not a JSON string`);
  }
}
