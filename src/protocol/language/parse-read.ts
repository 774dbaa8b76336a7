import { LIMITS } from '../data/limits.js';
import { type BranchParser, mayBeName, parseNameIn, parseTarget, splitTarget } from '../data/names.js';
import { isRefundName } from '../data/refunds.js';
import { parseMillisecond } from '../data/times.js';
import { Problem, quote } from '../problem.js';
import { expect, parseClauses } from './clauses.js';
import { parseCount } from './command-words.js';
import {
  type FindCursor,
  type Listing,
  type OperationOf,
  type Past,
  type Read,
  upperCase,
} from './commands.js';
import { parseFeedPlace } from './feed-cursor.js';
import { parseTag } from './parse-step.js';

export function parseRead(verb: Read['verb'], words: string[], branches: BranchParser): Read {
  const [, first = ''] = words;
  switch (verb) {
    case 'BALANCE':
    case 'GET':
    case 'ACCOUNT':
      return parseKeyRead(verb, words, branches);
    case 'LOOKUP':
      expect(words.length === 2, verb);
      return { verb, ...parseTarget(first, branches) };
    case 'HISTORY': {
      const { FROM, UNTIL, BEFORE, LIMIT } = parseClauses(verb, words, 2, [
        'FROM',
        'UNTIL',
        'BEFORE',
        'LIMIT',
      ]);
      const [limit, before] = [parseLimit(LIMIT), parseBefore(BEFORE)];
      const read: OperationOf<'HISTORY'> = { verb, ...parseTarget(first, branches), before, limit };
      if (FROM !== undefined) read.from = parseMillisecond(FROM);
      if (UNTIL !== undefined) read.until = parseMillisecond(UNTIL);
      return read;
    }
    case 'RULES': {
      const { BEFORE, LIMIT } = parseClauses(verb, words, 2, ['BEFORE', 'LIMIT']);
      return { verb, ...parseTarget(first, branches), before: parseBefore(BEFORE), limit: parseLimit(LIMIT) };
    }
    case 'HOLDS': {
      const { AFTER, LIMIT } = parseClauses(verb, words, 2, ['AFTER', 'LIMIT']);
      const after = AFTER === undefined ? '' : parseNameIn(AFTER, branches);
      return { verb, ...parseTarget(first, branches), after, limit: parseLimit(LIMIT) };
    }
    case 'ACCOUNTS':
    case 'RECORDS':
      return parseListing(verb, words, branches);
    case 'DUMP': {
      const { PART, AFTER, LIMIT } = parseClauses(verb, words, 2, ['PART', 'AFTER', 'LIMIT']);
      const [limit, after] = [parseLimit(LIMIT), AFTER === undefined ? '' : parseDumpCursor(AFTER, branches)];
      return { verb, branch: branches.parse(first), after, limit, ...(PART && { part: parsePart(PART) }) };
    }
    case 'FIND': {
      const { AFTER, LIMIT } = parseClauses(verb, words, 3, ['AFTER', 'LIMIT']);
      const cursor = AFTER === undefined ? undefined : parseFindCursor(AFTER, branches);
      return { verb, tag: parseTag(words, 1, branches), cursor, limit: parseLimit(LIMIT) };
    }
    case 'CHANGES':
      return parseChanges(verb, words);
  }
}

function parseChanges(verb: 'CHANGES', words: string[]): Read {
  const { AFTER, FROM, LIMIT, WITH } = parseClauses(verb, words, 1, ['AFTER', 'FROM', 'LIMIT', 'WITH']);
  expect(AFTER === undefined || FROM === undefined, verb);
  const place = AFTER === undefined ? { cursor: undefined } : parseFeedPlace(AFTER);
  const read: OperationOf<'CHANGES'> = { verb, ...place, limit: parseLimit(LIMIT), ...parseWith(verb, WITH) };
  if (FROM !== undefined) read.from = parseMillisecond(FROM);
  return read;
}

function parseKeyRead(verb: 'BALANCE' | 'GET' | 'ACCOUNT', words: string[], branches: BranchParser): Read {
  const [, target = '', second, third = ''] = words;
  const keyword = second && upperCase(second);
  if (keyword === 'FOR') {
    expect(words.length === 4 && upperCase(third) === 'UPDATE', verb, ' FOR UPDATE');
    return { verb, ...parseTarget(target, branches), forUpdate: true };
  }
  if (keyword === 'AT' && verb === 'BALANCE') {
    expect(words.length === 4, verb, ' AT 2026-11-30T23:59:59Z');
    return { verb, ...parseTarget(target, branches), at: parseMillisecond(third) };
  }
  expect(words.length === 2, verb);
  const { branch, name } = parseTarget(target, branches);
  return { verb, branch, name };
}

function parseListing(verb: Listing['verb'], words: string[], branches: BranchParser): Listing {
  const keywords = [
    'PREFIX',
    'AFTER',
    'LIMIT',
    ...(verb === 'ACCOUNTS' ? (['AT', 'WITH'] as const) : []),
  ] as const;
  const { PREFIX, AFTER, LIMIT, AT, WITH } = parseClauses(verb, words, 2, keywords);
  const extras = parseWith(verb, WITH);
  const [limit, after] = [parseLimit(LIMIT), AFTER === undefined ? '' : parseNameIn(AFTER, branches)];
  const listing: Listing = { verb, branch: branches.parse(words[1] ?? ''), after, limit, ...extras };
  if (PREFIX !== undefined) listing.prefix = parseNameIn(PREFIX, branches);
  if (AT !== undefined) listing.at = parseMillisecond(AT);
  return listing;
}

function parseWith(verb: Read['verb'], text: string | undefined): { withRules?: true } {
  if (text === undefined) return {};
  expect(upperCase(text) === 'RULES', verb);
  return { withRules: true };
}

function parseBefore(text: string | undefined): number {
  const most = Number.MAX_SAFE_INTEGER;
  return text === undefined ? most : parseCount('BEFORE', text, 0, most);
}

function parseLimit(text: string | undefined): number {
  return text === undefined ? LIMITS.defaultPageRows : parseCount('LIMIT', text, 1, LIMITS.pageRows);
}

function parsePart(text: string): 'state' | Past {
  if (upperCase(text) === 'STATE') return 'state';
  const [time = NaN, horizon = NaN] = /^\d+-\d+$/.test(text) ? text.split('-').map(Number) : [];
  if (Number.isSafeInteger(time) && Number.isSafeInteger(horizon)) return { time, horizon };
  throw new Problem('syntax', `${quote(text)} is neither STATE nor a past that DUMP gave`);
}

function parseDumpCursor(text: string, branches: BranchParser): string {
  const [, position, key] = /^(\d{1,15}:[arihu]:)([^,]+(?:,[^,]+)?)$/.exec(text) ?? [];
  const names = key?.split(',').map((name) => parseNameIn(name, branches));
  if (position !== undefined && names !== undefined) return position + names.join(',');
  if (text.startsWith('0:f:') && isRefundName(text.slice(4))) return text;
  throw new Problem('syntax', `${quote(text)} is not a cursor that DUMP gave`);
}

function parseFindCursor(text: string, branches: BranchParser): FindCursor {
  const [, time, id = ''] = /^(\d{1,16}):([\w-]+\..*)$/.exec(text) ?? [];
  const { branch, name } = splitTarget(id);
  if (Number.isSafeInteger(Number(time)) && branch !== '' && (name === '' || mayBeName(name)))
    return { time: Number(time), branch: branches.parse(branch), name };
  throw new Problem('bad-cursor', `${quote(text)} is not a cursor that FIND gave`);
}
