/** A command's line as words, and the kinds of word that are neither names nor amounts. */
import { LIMITS } from '../data/limits.js';
import { Problem, quote, UNESCAPED } from '../problem.js';

export const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/s;
const WORD = new RegExp(`${JSON_STRING.source}|\\S+`, 'gs');
const WORD_IN_STEPS = new RegExp(`${JSON_STRING.source}|;|[^\\s;]+`, 'gs');
/** Printable ASCII with no backslash, which is quick to split. */
const PLAIN = /^[ -[\]-~]*$/;

const PLAIN_STRING = new RegExp(`^"${UNESCAPED.source}"$`);

/** Takes a trimmed line. */
export function splitWords(text: string): string[] {
  return PLAIN.test(text) ? splitPlain(text, false, false) : text.split(/\s+/);
}

/** The same, but a JSON string is one word. */
export function splitQuoted(text: string): string[] {
  return PLAIN.test(text) ? splitPlain(text, true, false) : (text.match(WORD) ?? []);
}

/** The words of each step of a DO. A semicolon inside a JSON string parts nothing. */
export function splitSteps(text: string): string[][] {
  const steps: string[][] = [[]];
  for (const word of PLAIN.test(text) ? splitPlain(text, true, true) : (text.match(WORD_IN_STEPS) ?? [])) {
    if (word === ';') steps.push([]);
    else steps.at(-1)?.push(word);
  }
  return steps.filter((words) => words.length > 0);
}

/** As the patterns above, which are several times slower. */
function splitPlain(text: string, quotes: boolean, semicolons: boolean): string[] {
  const next = (character: string, from: number): number => {
    const at = text.indexOf(character, from);
    return at < 0 ? text.length : at;
  };
  const words: string[] = [];
  for (let at = 0, space = -1, semicolon = semicolons ? -1 : text.length; at < text.length;) {
    if (space < at) space = next(' ', at);
    if (semicolon < at) semicolon = next(';', at);
    const afterString = quotes && text[at] === '"' ? text.indexOf('"', at + 1) + 1 : 0;
    const end = afterString || Math.max(at + 1, Math.min(space, semicolon));
    if (at !== space) words.push(text.slice(at, end));
    at = end === space ? end + 1 : end;
  }
  return words;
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
  return checkValue(text.startsWith('"') ? parseQuoted('value', text) : text);
}

export function parseMemo(text: string): string {
  if (text.startsWith('"')) return checkMemo(parseQuoted('memo', text));
  throw new Problem('bad-value', `memo ${quote(text)} must be a JSON string, in double quotes`);
}

export function parseTagValue(text: string): string {
  if (text.startsWith('"')) return checkTagValue(parseQuoted("tag's value", text));
  throw new Problem('bad-value', `the tag's value ${quote(text)} must be a JSON string, in double quotes`);
}

export function checkTagValue(value: string): string {
  return checkText("tag's value", value, LIMITS.tagValueBytes);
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

/** Throws as `JSON.parse` does. */
export function parseJsonString(text: string): string {
  return PLAIN_STRING.test(text) ? text.slice(1, -1) : (JSON.parse(text) as string);
}

function parseQuoted(what: string, text: string): string {
  try {
    return parseJsonString(text);
  } catch {
    throw new Problem('bad-value', `${what} ${quote(text)} starts with " but is not a JSON string`);
  }
}
