import { parseAmount } from '../data/amounts.js';
import { LIMITS } from '../data/limits.js';
import { type BranchParser, formatTarget, parseNameIn, parseTarget } from '../data/names.js';
import type { Tag } from '../data/tags.js';
import { Problem } from '../problem.js';
import { expect, parseClauses } from './clauses.js';
import { parseCount, parseCurrency, parseMemo, parseTagValue, parseValue } from './command-words.js';
import { type OperationOf, type Payment, type Step, upperCase } from './commands.js';

export type StepVerb = Exclude<Step['verb'], 'EXPIRE'>;

export function parseStep(verb: StepVerb, words: string[], branches: BranchParser): Step {
  const [, first = '', second = '', third = '', fourth = ''] = words;
  switch (verb) {
    case 'DEPOSIT':
    case 'WITHDRAW': {
      expect(words.length === 3, verb);
      const { branch, name } = parseTarget(first, branches);
      return { verb, branch, name, amount: parseAmount(second) };
    }
    case 'MOVE':
      return checkPayee(parseMove(words, parseClauses(verb, words, 4, ['MEMO']).MEMO, branches));
    case 'OPEN': {
      const { CURRENCY, OVERDRAFT } = parseClauses(verb, words, 2, ['CURRENCY', 'OVERDRAFT']);
      const step: OperationOf<'OPEN'> = { verb, ...parseTarget(first, branches) };
      if (CURRENCY !== undefined) step.currency = parseCurrency(CURRENCY);
      if (OVERDRAFT !== undefined) step.overdraft = parseOverdraft(OVERDRAFT);
      return step;
    }
    case 'HOLD': {
      const { FOR, MEMO } = parseClauses(verb, words, 4, ['FOR', 'MEMO']);
      const { branch, name } = parseTarget(first, branches);
      const step: OperationOf<'HOLD'> = {
        verb,
        branch,
        name,
        hold: parseNameIn(second, branches),
        amount: parseAmount(third),
      };
      if (FOR !== undefined) step.seconds = parseCount('FOR', FOR, 1, LIMITS.holdSeconds);
      return withMemo(step, MEMO);
    }
    case 'CAPTURE': {
      const keepAt = [5, 7].find((at) => upperCase(words[at] ?? '') === 'KEEP');
      const { MEMO } = parseClauses(
        verb,
        words.filter((_, at) => at !== keepAt),
        5,
        ['MEMO'],
      );
      const { branch, name } = parseTarget(first, branches);
      const [hold, to, amount] = [
        parseNameIn(second, branches),
        parseTarget(third, branches),
        parseAmount(fourth),
      ];
      const step: OperationOf<'CAPTURE'> = { verb, branch, name, hold, to, amount };
      if (keepAt !== undefined) step.keep = true;
      return checkPayee(withMemo(step, MEMO));
    }
    case 'REFUND': {
      const rest = upperCase(words[5] ?? '') === 'REST';
      const { MEMO } = parseClauses(verb, words, rest ? 6 : 5, ['MEMO']);
      const payment = parseTarget(first, branches);
      return checkPayee({
        ...parseMove(words.slice(1), MEMO, branches),
        verb,
        payment,
        ...(rest && { rest }),
      });
    }
    case 'VOID':
      expect(words.length === 3, verb);
      return { verb, ...parseTarget(first, branches), hold: parseNameIn(second, branches) };
    case 'PUT': {
      const { branch, name } = parseTarget(first, branches);
      return { verb, branch, name, value: parseValue(second) };
    }
    case 'CLOSE':
    case 'FREEZE':
    case 'UNFREEZE':
    case 'DELETE':
    case 'ONCE':
      expect(words.length === 2, verb);
      return { verb, ...parseTarget(first, branches) };
  }
}

export function parseMove(
  words: string[],
  memo: string | undefined,
  branches: BranchParser,
): OperationOf<'MOVE'> {
  const { branch, name } = parseTarget(words[1] ?? '', branches);
  const to = parseTarget(words[2] ?? '', branches);
  return withMemo<OperationOf<'MOVE'>>(
    { verb: 'MOVE', branch, name, to, amount: parseAmount(words[3] ?? '') },
    memo,
  );
}

function withMemo<Told extends { memo?: string }>(step: Told, memo: string | undefined): Told {
  if (memo !== undefined) step.memo = parseMemo(memo);
  return step;
}

function checkPayee(step: Payment): Step {
  if (step.name !== step.to.name || step.branch !== step.to.branch) return step;
  throw new Problem('same-account', `${step.verb} needs two accounts, but names ${formatTarget(step)} twice`);
}

function parseOverdraft(text: string): bigint | 'unlimited' {
  if (upperCase(text) === 'UNLIMITED') return 'unlimited';
  return /^0+$/.test(text) ? 0n : parseAmount(text);
}

/** Its name is the word at `at`, and its value the next. */
export function parseTag(words: readonly string[], at: number, branches: BranchParser): Tag {
  return [parseNameIn(words[at] ?? '', branches), parseTagValue(words[at + 1] ?? '')];
}
