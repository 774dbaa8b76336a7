/** TRANSFER, TRANSFERS and DO. */
import { LIMITS } from '../data/limits.js';
import { type BranchParser, formatTarget, parseTarget } from '../data/names.js';
import { TAG_NEEDS_ID, withTag } from '../data/tags.js';
import { Problem, quote } from '../problem.js';
import { expect, invalid, parseElapsed } from './clauses.js';
import {
  findVerb,
  isStep,
  type OneShot,
  type Step,
  type TransferList,
  upperCase,
  wideAmountOf,
} from './commands.js';
import { digestOfText } from './format-command.js';
import { parseMove, parseStep, parseTag, type StepVerb } from './parse-step.js';
import { aborted, REFUSALS } from './replies.js';

const CLAUSES = ['ONCE', 'MEMO', 'TAG', 'RETRY'];

export function parseTransfer(words: string[], branches: BranchParser): OneShot {
  expect(words.length >= 4, 'TRANSFER');
  const transfer: OneShot = { verb: 'TRANSFER', steps: [], id: undefined };
  let memo: string | undefined;
  for (let at = 4; at < words.length; at += 2) {
    const word = words[at] ?? '';
    const keyword = CLAUSES.includes(word) ? word : upperCase(word);
    const argument = words[at + 1];
    expect(argument !== undefined, 'TRANSFER');
    if (keyword === 'ONCE' && transfer.id === undefined) {
      at += takeId(transfer, words, at + 1, branches);
    } else if (keyword === 'TAG' && at + 2 < words.length) {
      transfer.tags = withTag(transfer.tags, parseTag(words, ++at, branches));
    } else if (keyword === 'RETRY' && transfer.elapsedMs === undefined) {
      transfer.elapsedMs = parseElapsed(argument);
    } else {
      expect(keyword === 'MEMO' && memo === undefined, 'TRANSFER');
      memo = argument;
    }
  }
  transfer.steps = [parseMove(words, memo, branches)];
  return checkTags(transfer);
}

/** A faulty one gets an error of its own, and the rest go on. */
export function parseTransfers(wordsOfEach: string[][], branches: BranchParser): TransferList {
  expect(wordsOfEach.length > 0, 'TRANSFERS');
  if (wordsOfEach.length > LIMITS.stepsPerLine) {
    throw new Problem('limit', `a line may have at most ${LIMITS.stepsPerLine} transfers`);
  }
  const list = wordsOfEach.map((words) => {
    try {
      return parseTransfer(['TRANSFER', ...words], branches);
    } catch (error) {
      return invalid('TRANSFER', error);
    }
  });
  return { verb: 'TRANSFERS', list };
}

export function parseDo(wordsOfSteps: string[][], branches: BranchParser): OneShot {
  const last = wordsOfSteps.at(-1);
  const retry = last?.length === 2 && upperCase(last[0] ?? '') === 'RETRY' ? wordsOfSteps.pop() : undefined;
  expect(wordsOfSteps.length > 0, 'DO');
  if (wordsOfSteps.length > LIMITS.stepsPerLine) {
    throw new Problem('limit', `a DO may have at most ${LIMITS.stepsPerLine} steps`);
  }
  const steps: Step[] = [];
  const oneShot: OneShot = { verb: 'DO', steps, id: undefined };
  for (const [index, words] of wordsOfSteps.entries()) {
    try {
      const step = takeStep(oneShot, words, branches);
      if (step !== undefined)
        steps.push(wideAmountOf(step) === undefined ? step : { ...step, place: index + 1 });
    } catch (error) {
      throw error instanceof Problem ? new Problem(error.code, `step ${index + 1}: ${error.message}`) : error;
    }
  }
  if (retry !== undefined) oneShot.elapsedMs = parseElapsed(retry[1] ?? '');
  return checkTags(oneShot);
}

/** ONCE and TAG belong to the whole one-shot, and give no step. */
function takeStep(oneShot: OneShot, words: string[], branches: BranchParser): Step | undefined {
  const verb = findVerb(words[0] ?? '');
  if (verb === 'ONCE') {
    expect(words.length > 1, verb);
    if (oneShot.id !== undefined) throw new Problem('syntax', 'a DO may have only one ONCE');
    expect(words.length === 2 + takeId(oneShot, words, 1, branches), verb);
    return undefined;
  }
  if (verb === 'TAG') {
    expect(words.length === 3, verb);
    oneShot.tags = withTag(oneShot.tags, parseTag(words, 1, branches));
    return undefined;
  }
  if (verb === undefined || !isStep({ verb })) {
    throw new Problem('syntax', `${quote(words[0] ?? '')} is not a command that a DO can run`);
  }
  if (verb === 'PUT' && (words.length !== 3 || words[2]?.startsWith('"') !== true)) {
    throw new Problem('syntax', 'in a DO, the value is a JSON string: PUT A.key "value"');
  }
  return parseStep(verb as StepVerb, words, branches);
}

/** Takes `A.id [AGAIN] [RECEIPT] [AS word [REFUSED reason A.cause]]` at `at`. Returns how many words followed the id. */
function takeId(oneShot: OneShot, words: readonly string[], at: number, branches: BranchParser): number {
  oneShot.id = parseTarget(words[at] ?? '', branches);
  let next = at + 1;
  if (next === words.length || CLAUSES.includes(words[next] ?? '')) return 0;
  const takes = (keyword: string, count = 0): boolean => {
    const word = words[next] ?? '';
    const isThere = next + count < words.length && (word === keyword || upperCase(word) === keyword);
    if (isThere) next += 1 + count;
    return isThere;
  };
  if (takes('AGAIN')) oneShot.again = true;
  if (takes('RECEIPT')) oneShot.receipt = true;
  if (takes('AS', 1)) oneShot.digest = digestOfText(`AS ${words[next - 1]}`);
  if (oneShot.digest !== undefined && takes('REFUSED', 2)) {
    const reason = REFUSALS.find((refusal) => refusal === words[next - 2]);
    expect(reason !== undefined, 'ONCE', ' AS word REFUSED payment-not-found A.payment');
    oneShot.refusal = aborted(reason, formatTarget(parseTarget(words[next - 1] ?? '', branches)));
  }
  return next - at - 1;
}

function checkTags(oneShot: OneShot): OneShot {
  if (oneShot.tags !== undefined && oneShot.id === undefined) throw new Problem('no-id', TAG_NEEDS_ID);
  return oneShot;
}
