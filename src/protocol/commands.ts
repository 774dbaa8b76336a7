import { parseAmount } from './amounts.js';
import { LIMITS } from './limits.js';
import { type BranchNames, parseName, parseTarget, type Target } from './names.js';
import { type ErrorCode, Problem, quote } from './problem.js';

/** A command that runs on one branch, inside a transaction. */
export type Operation =
  | { verb: 'DEPOSIT' | 'WITHDRAW'; branch: string; name: string; amount: bigint }
  | { verb: 'BALANCE' | 'GET'; branch: string; name: string; forUpdate?: true }
  | { verb: 'DELETE' | 'ONCE'; branch: string; name: string }
  | { verb: 'PUT'; branch: string; name: string; value: string }
  | { verb: 'HISTORY'; branch: string; name: string; before: number; limit: number }
  | { verb: 'ACCOUNTS' | 'RECORDS' | 'DUMP'; branch: string; after: string; limit: number };

export interface Transfer {
  verb: 'TRANSFER';
  from: Target;
  to: Target;
  amount: bigint;
  id: Target | undefined;
}

export type Command =
  | { verb: 'BEGIN'; mode: 'fresh' | 'retry' | 'readonly'; elapsedMs?: number }
  | { verb: 'COMMIT' | 'ABORT' | 'PING' | 'STATUS' }
  | Operation
  | Transfer;

export type Verb = Command['verb'];

/** A line that is no command. `meant` is its verb, if that much is right. */
export interface InvalidLine {
  verb: 'INVALID';
  meant: Verb | undefined;
  code: ErrorCode;
  message: string;
}

export const USAGE: Readonly<Record<Verb, string>> = {
  BEGIN: 'BEGIN [RETRY [ms] | READONLY]',
  DEPOSIT: 'DEPOSIT A.foo 10',
  WITHDRAW: 'WITHDRAW A.foo 10',
  BALANCE: 'BALANCE A.foo',
  COMMIT: 'COMMIT',
  ABORT: 'ABORT',
  TRANSFER: 'TRANSFER A.foo B.bar 10 [ONCE A.id]',
  PUT: 'PUT A.key value',
  GET: 'GET A.key',
  DELETE: 'DELETE A.key',
  ONCE: 'ONCE A.id',
  HISTORY: 'HISTORY A.foo [BEFORE seq] [LIMIT n]',
  ACCOUNTS: 'ACCOUNTS A [AFTER name] [LIMIT n]',
  RECORDS: 'RECORDS A [AFTER name] [LIMIT n]',
  DUMP: 'DUMP A [AFTER cursor] [LIMIT n]',
  PING: 'PING',
  STATUS: 'STATUS',
};

const VERBS = new Map(Object.keys(USAGE).map((verb) => [verb, verb as Verb]));

/** The verb that a word spells, in any letter case. */
export function findVerb(word: string): Verb | undefined {
  return VERBS.get(word) ?? VERBS.get(upperCase(word));
}

export function needsTransaction(verb: Verb | undefined): boolean {
  return (
    verb !== undefined && verb !== 'BEGIN' && verb !== 'TRANSFER' && verb !== 'PING' && verb !== 'STATUS'
  );
}

/** Blank lines and `#` comments are no commands, and get no reply. Takes a trimmed line. */
export function isBlank(line: string): boolean {
  return line === '' || line.startsWith('#');
}

/** Reads a line that has lost its tag. Never throws. */
export function parseCommand(line: string, branches: BranchNames): Command | InvalidLine {
  const text = line.trim();
  // No command has more than six words; the seventh shows that there are too many.
  const words = firstWords(text, 7);
  const verb = findVerb(words[0] ?? '');
  if (verb === undefined) {
    const message = `${quote(words[0] ?? '')} is not a command`;
    return { verb: 'INVALID', meant: undefined, code: 'unknown-verb', message };
  }
  try {
    return parseArguments(verb, words, text, branches);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return { verb: 'INVALID', meant: verb, code: error.code, message: error.message };
  }
}

/** As `split`, which is several times slower. Takes a trimmed line. */
function firstWords(text: string, most: number): string[] {
  const words: string[] = [];
  for (let start = 0, at = 0; at <= text.length && words.length < most; at++) {
    const code = at < text.length ? text.charCodeAt(at) : 0x20;
    if (code > 0x20 && code < 0x7f) continue;
    if (code !== 0x20) return text.split(/\s+/, most);
    if (at > start) words.push(text.slice(start, at));
    start = at + 1;
  }
  return words;
}

function parseArguments(verb: Verb, words: string[], text: string, branches: BranchNames): Command {
  const [, first = '', second = ''] = words;
  switch (verb) {
    case 'BEGIN':
      return parseBegin(words);
    case 'COMMIT':
    case 'ABORT':
    case 'PING':
    case 'STATUS':
      expect(words.length === 1, verb);
      return { verb };
    case 'DEPOSIT':
    case 'WITHDRAW': {
      expect(words.length === 3, verb);
      const { branch, name } = parseTarget(first, branches);
      return { verb, branch, name, amount: parseAmount(second) };
    }
    case 'BALANCE':
    case 'GET':
      if (upperCase(second) === 'FOR') {
        expect(words.length === 4 && upperCase(words[3] ?? '') === 'UPDATE', verb, ' FOR UPDATE');
        return { verb, ...parseTarget(first, branches), forUpdate: true };
      }
      expect(words.length === 2, verb);
      return { verb, ...parseTarget(first, branches) };
    case 'DELETE':
    case 'ONCE':
      expect(words.length === 2, verb);
      return { verb, ...parseTarget(first, branches) };
    case 'PUT':
      expect(words.length >= 3, verb);
      return { verb, ...parseTarget(first, branches), value: parseValue(text.replace(/^\S+\s+\S+\s+/, '')) };
    case 'HISTORY': {
      const { from, limit } = parsePaging(verb, words, 'BEFORE');
      const before = parseCount(
        'BEFORE',
        from ?? String(Number.MAX_SAFE_INTEGER),
        0,
        Number.MAX_SAFE_INTEGER,
      );
      return { verb, ...parseTarget(first, branches), before, limit };
    }
    case 'ACCOUNTS':
    case 'RECORDS':
    case 'DUMP': {
      const { from, limit } = parsePaging(verb, words, 'AFTER');
      const after = from === undefined ? '' : verb === 'DUMP' ? parseCursor(from) : parseName(from);
      return { verb, branch: branches.parse(first), after, limit };
    }
    case 'TRANSFER':
      return parseTransfer(words, branches);
  }
}

function parseBegin(words: string[]): Command {
  if (words.length === 1) return { verb: 'BEGIN', mode: 'fresh' };
  const keyword = upperCase(words[1] ?? '');
  if (keyword === 'RETRY' && words.length === 3) {
    const elapsedMs = parseCount('RETRY', words[2] ?? '', 0, Number.MAX_SAFE_INTEGER);
    return { verb: 'BEGIN', mode: 'retry', elapsedMs };
  }
  expect(words.length === 2 && (keyword === 'RETRY' || keyword === 'READONLY'), 'BEGIN');
  return { verb: 'BEGIN', mode: keyword === 'RETRY' ? 'retry' : 'readonly' };
}

function parseTransfer(words: string[], branches: BranchNames): Transfer {
  const [, from = '', to = '', amount = '', keyword = '', id] = words;
  expect(words.length === 4 || (words.length === 6 && upperCase(keyword) === 'ONCE'), 'TRANSFER');
  return {
    verb: 'TRANSFER',
    from: parseTarget(from, branches),
    to: parseTarget(to, branches),
    amount: parseAmount(amount),
    id: id === undefined ? undefined : parseTarget(id, branches),
  };
}

function parsePaging(
  verb: Verb,
  words: string[],
  start: string,
): { from: string | undefined; limit: number } {
  expect(words.length % 2 === 0, verb);
  const options = new Map<string, string | undefined>();
  for (let index = 2; index < words.length; index += 2) {
    const keyword = upperCase(words[index] ?? '');
    expect((keyword === start || keyword === 'LIMIT') && !options.has(keyword), verb);
    options.set(keyword, words[index + 1]);
  }
  const limit = options.get('LIMIT') ?? String(LIMITS.defaultPageRows);
  return { from: options.get(start), limit: parseCount('LIMIT', limit, 1, LIMITS.pageRows) };
}

function parseCount(keyword: string, text: string, least: number, most: number): number {
  const count = /^\d+$/.test(text) ? Number(text) : -1;
  if (count >= least && count <= most) return count;
  throw new Problem('syntax', `${keyword} ${quote(text)} is not a whole number from ${least} to ${most}`);
}

function parseCursor(text: string): string {
  const [, position, name] = /^(\d{1,15}:[ari]:)(.+)$/.exec(text) ?? [];
  if (position !== undefined && name !== undefined) return position + parseName(name);
  throw new Problem('syntax', `${quote(text)} is not a cursor that DUMP gave`);
}

function parseValue(text: string): string {
  return checkValue(text.startsWith('"') ? parseJsonString(text) : text);
}

function parseJsonString(text: string): string {
  try {
    return JSON.parse(text) as string;
  } catch {
    throw new Problem('bad-value', `value ${quote(text)} starts with " but is not a JSON string`);
  }
}

/** Returns a record's value if it can be stored exactly. */
export function checkValue(value: string): string {
  if (Buffer.byteLength(value) > LIMITS.valueBytes) {
    throw new Problem('limit', `a value may have at most ${LIMITS.valueBytes} bytes`);
  }
  if (/\p{Surrogate}/u.test(value)) {
    throw new Problem('bad-value', `value ${quote(value)} holds half of a surrogate pair`);
  }
  return value;
}

function expect(wellFormed: boolean, verb: Verb, clause = ''): void {
  if (!wellFormed) throw new Problem('syntax', `write it like ${USAGE[verb]}${clause}`);
}

/** ASCII only, so that "ſ" and "ı" spell no keyword. */
function upperCase(word: string): string {
  return /^[a-z]+$/i.test(word) ? word.toUpperCase() : word;
}
