import type { BranchParser } from '../data/names.js';
import { Problem, quote } from '../problem.js';
import { expect, invalid, parseElapsed } from './clauses.js';
import { splitQuoted, splitSteps, splitWords } from './command-words.js';
import { type Command, findVerb, type InvalidLine, upperCase, type Verb } from './commands.js';
import { parseDo, parseTransfer, parseTransfers } from './parse-one-shot.js';
import { parseRead } from './parse-read.js';
import { parseStep, parseTag } from './parse-step.js';

const FIRST_WORD = /^\S+/;

/** Reads a line that has lost its tag. Never throws. */
export function parseCommand(line: string, branches: BranchParser): Command | InvalidLine {
  const text = line.trim();
  const first = FIRST_WORD.exec(text)?.[0] ?? '';
  const verb = findVerb(first);
  try {
    if (verb === undefined) throw new Problem('unknown-verb', `${quote(first)} is not a command`);
    return parseArguments(verb, text, branches);
  } catch (error) {
    return invalid(verb, error);
  }
}

function parseArguments(verb: Verb, text: string, branches: BranchParser): Command {
  switch (verb) {
    case 'BEGIN':
      return parseBegin(splitWords(text), branches);
    case 'COMMIT':
    case 'ABORT':
    case 'PING':
    case 'STATUS':
      expect(text.length === verb.length, verb);
      return { verb };
    case 'TRANSFER':
      return parseTransfer(splitQuoted(text), branches);
    case 'TRANSFERS':
      return parseTransfers(splitSteps(text.slice(verb.length)), branches);
    case 'DO':
      return parseDo(splitSteps(text.slice(verb.length)), branches);
    case 'PUT': {
      const [start, key = ''] = /^\S+\s+(\S+)\s+/.exec(text) ?? [];
      expect(start !== undefined, verb);
      return parseStep(verb, [verb, key, text.slice(start.length)], branches);
    }
    case 'MOVE':
    case 'HOLD':
    case 'CAPTURE':
    case 'REFUND':
      return parseStep(verb, splitQuoted(text), branches);
    case 'DEPOSIT':
    case 'WITHDRAW':
    case 'OPEN':
    case 'CLOSE':
    case 'FREEZE':
    case 'UNFREEZE':
    case 'VOID':
    case 'DELETE':
    case 'ONCE':
      return parseStep(verb, splitWords(text), branches);
    case 'TAG': {
      const words = splitQuoted(text);
      expect(words.length === 3, verb);
      return { verb, tag: parseTag(words, 1, branches) };
    }
    case 'FIND':
      return parseRead(verb, splitQuoted(text), branches);
    default:
      return parseRead(verb, splitWords(text), branches);
  }
}

function parseBegin(words: string[], branches: BranchParser): Command {
  if (words.length === 1) return { verb: 'BEGIN', mode: 'fresh' };
  const keyword = upperCase(words[1] ?? '');
  if (keyword === 'RETRY' && words.length === 3) {
    return { verb: 'BEGIN', mode: 'retry', elapsedMs: parseElapsed(words[2] ?? '') };
  }
  if (keyword === 'READONLY' && words.length > 3 && upperCase(words[2] ?? '') === 'ON') {
    const names = words.slice(3).join(' ').split(',');
    return { verb: 'BEGIN', mode: 'readonly', on: names.map((name) => branches.parse(name.trim())) };
  }
  expect(words.length === 2 && (keyword === 'RETRY' || keyword === 'READONLY'), 'BEGIN');
  return { verb: 'BEGIN', mode: keyword === 'RETRY' ? 'retry' : 'readonly' };
}
