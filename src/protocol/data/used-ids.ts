/** What a branch keeps of an id, and the text that stands for it in backups and in formats 1 and 2. */
import type { Tag } from './tags.js';
import type { Step } from '../language/commands.js';
import { digestOf } from '../language/format-command.js';
import { splitTarget } from './names.js';
import { Problem, quote } from '../problem.js';
import { REFUSALS } from '../language/replies.js';
import type { TransactionId } from './transaction-id.js';

/** Their places in this list are on users' disks: add to its end. */
export const OUTCOMES = ['once', 'committed', 'not-found', ...REFUSALS] as const;

/** Money that went from one account to another. Both are named like `A.ann`. */
export interface Move {
  readonly from: string;
  readonly to: string;
  readonly amount: bigint;
  readonly memo: string | undefined;
  /** The id of the payment that it refunds. */
  readonly refundOf?: string | undefined;
}

export interface UsedId {
  /** A one-shot's, or `once` for an open transaction, which leaves an id only if it commits. */
  readonly outcome: (typeof OUTCOMES)[number];
  /** The account or currency that a refusal blames. Format 1 kept none. */
  readonly cause: string | undefined;
  /** Undefined in format 1. */
  readonly txn: TransactionId | undefined;
  /** Of a one-shot's steps. It needs none if its moves are all of its steps. */
  readonly digest: string | undefined;
  /** Formats 1 and 2 kept only that of a TRANSFER with no memo. */
  readonly moves: readonly Move[] | undefined;
  /** How many more moves an open transaction made than an id keeps. */
  readonly omitted?: number | undefined;
  readonly tags?: readonly Tag[] | undefined;
  /** The name of the key that used it. */
  readonly by?: string | undefined;
}

/** `<outcome>[=<cause>][,<steps>][;<transaction>]`. Names hold no comma, semicolon or equals sign. */
const TEXT = /^([a-z-]+)(?:=([^\s,;]+))?(?:,#([\w-]+)|,([^\s,;]+),([^\s,;]+),([1-9]\d*))?(?:;(\S+))?$/;

export function isCommitted({ outcome }: UsedId): boolean {
  return outcome === 'committed' || outcome === 'once';
}

/** The move of a TRANSFER with no memo. Its text spells that out, where any other has a digest. */
export function bareMove({ outcome, digest, moves }: UsedId): Move | undefined {
  const isOfMoves = outcome !== 'once' && digest === undefined;
  return isOfMoves && moves?.length === 1 && moves[0]?.memo === undefined ? moves[0] : undefined;
}

export function formatUsedId(used: UsedId): string {
  const { outcome, cause, txn } = used;
  const bare = bareMove(used);
  const steps = bare ? `${bare.from},${bare.to},${bare.amount}` : `#${digestOfId(used)}`;
  const head = outcome === 'once' ? outcome : `${outcome}${cause === undefined ? '' : `=${cause}`},${steps}`;
  return txn === undefined ? head : `${head};${txn}`;
}

export function digestOfId({ digest, moves = [] }: UsedId): string {
  return digest ?? digestOf(moves.map(stepOf));
}

export function isUsedId(text: string): boolean {
  return readText(text) !== undefined;
}

export function parseUsedId(text: string): UsedId {
  const used = readText(text);
  if (used === undefined) throw new Problem('syntax', `${quote(text)} cannot be read as a used id`);
  return used;
}

function readText(text: string): UsedId | undefined {
  const [, word, cause, digest, from, to = '', amount = '', txn] = TEXT.exec(text) ?? [];
  const outcome = OUTCOMES.find((each) => each === word);
  if (outcome === undefined || (outcome === 'once') !== ((cause ?? digest ?? from) === undefined))
    return undefined;
  if (outcome !== 'once' && (digest ?? from) === undefined) return undefined;
  const moves = from === undefined ? undefined : [{ from, to, amount: BigInt(amount), memo: undefined }];
  return { outcome, cause, txn, digest, moves };
}

function stepOf({ from, to, amount, memo }: Move): Step {
  return { verb: 'MOVE', ...splitTarget(from), to: splitTarget(to), amount, memo };
}
