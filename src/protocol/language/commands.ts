/** The commands. parse-command.ts reads them from lines, and format-command.ts writes them. */
import { isWide } from '../data/amounts.js';
import type { Tag } from '../data/tags.js';
import type { FeedCursor } from './feed-cursor.js';
import type { Target } from '../data/names.js';
import type { ErrorCode } from '../problem.js';
import type { Failure } from './replies.js';
import type { Caller } from '../data/caller.js';

/** No line spells the caller. A session adds it to what a key sends. */
interface Signed {
  caller?: Caller;
}

/** A command that changes something, and returns no value. Its own target is the first that it names. */
export type Step = Target &
  Signed & {
    /** Its number in a DO, for the error that a wide amount may yet get. */
    place?: number;
  } & (
    | { verb: 'DEPOSIT' | 'WITHDRAW'; amount: bigint }
    | { verb: 'MOVE'; to: Target; amount: bigint; memo?: string }
    | { verb: 'OPEN'; currency?: string; overdraft?: bigint | 'unlimited' }
    | { verb: 'HOLD'; hold: string; amount: bigint; seconds?: number; memo?: string }
    | { verb: 'CAPTURE'; hold: string; to: Target; amount: bigint; keep?: true; memo?: string }
    /** Pays back to `to` what the payment with that id moved from there. With `rest`, the amount must be all that is left. */
    | { verb: 'REFUND'; payment: Target; to: Target; amount: bigint; rest?: true; memo?: string }
    /** A branch gives itself EXPIRE. No line spells it. */
    | { verb: 'VOID' | 'EXPIRE'; hold: string }
    | { verb: 'PUT'; value: string }
    | { verb: 'CLOSE' | 'FREEZE' | 'UNFREEZE' | 'DELETE' | 'ONCE' }
  );

/** A branch's history and ids as of `time`. All of them were stored before anything later than `horizon`. */
export interface Past {
  readonly time: number;
  readonly horizon: number;
}

/** Times are in milliseconds. */
export type Read = Signed &
  (
    | (Target & { verb: 'BALANCE' | 'GET' | 'ACCOUNT'; forUpdate?: true; at?: number })
    | (Target & { verb: 'LOOKUP' })
    | (Target & { verb: 'HISTORY'; before: number; limit: number; from?: number; until?: number })
    | (Target & { verb: 'RULES'; before: number; limit: number })
    | (Target & { verb: 'HOLDS'; after: string; limit: number })
    | Listing
    | { verb: 'DUMP'; branch: string; after: string; limit: number; part?: 'state' | Past }
    | { verb: 'FIND'; tag: Tag; cursor: FindCursor | undefined; limit: number }
    /** It has a cursor or `from`, never both. */
    | { verb: 'CHANGES'; cursor: FeedCursor | undefined; limit: number; from?: number; withRules?: true }
  );

/** The last payment that FIND gave: its commit time, and its id. With no name, it is past all of that branch's. */
export interface FindCursor extends Target {
  readonly time: number;
}

export interface Listing extends Signed {
  verb: 'ACCOUNTS' | 'RECORDS';
  branch: string;
  after: string;
  limit: number;
  prefix?: string;
  at?: number;
  withRules?: true;
}

/** A command that runs inside a transaction. */
export type Operation = Step | Read;

export type OperationOf<Verb extends Operation['verb']> = Operation & { verb: Verb };

/** A step that moves money from one account to another. */
export type Payment = OperationOf<'MOVE' | 'CAPTURE' | 'REFUND'>;

/** A one-shot transaction: the whole of it is known before it runs, and comes in one line. A TRANSFER is a DO of one MOVE. */
export interface OneShot extends Signed {
  verb: 'TRANSFER' | 'DO';
  steps: readonly Step[];
  id: Target | undefined;
  /** A refusal that the id remembers is tried afresh. */
  again?: true;
  /** The reply says if a refusal is remembered. That of a DO which commits has what LOOKUP would give. */
  receipt?: true;
  /** From AS. It stands for steps that the client has worked out from a read, and that may so differ in a repeat. */
  digest?: string;
  /** From REFUSED. That read has shown that the request must fail, and the id is to remember it. */
  refusal?: Failure;
  tags?: readonly Tag[];
  /** From RETRY: how long ago its client first sent it. */
  elapsedMs?: number;
}

/** Many TRANSFERs in one line. Each succeeds or fails alone, as if they were sent in this order. */
export interface TransferList {
  verb: 'TRANSFERS';
  list: readonly (OneShot | InvalidLine)[];
}

export type Command =
  | { verb: 'BEGIN'; mode: 'fresh' | 'retry' | 'readonly'; elapsedMs?: number; on?: string[] }
  | { verb: 'COMMIT' | 'ABORT' | 'PING' | 'STATUS' }
  | { verb: 'TAG'; tag: Tag }
  | Operation
  | OneShot
  | TransferList;

export type Verb = Exclude<Command['verb'], 'EXPIRE'>;

/** A line that is no command. `meant` is its verb, if that much is right. */
export interface InvalidLine {
  verb: 'INVALID';
  meant: Verb | undefined;
  code: ErrorCode;
  message: string;
}

export const USAGE: Readonly<Record<Verb, string>> = {
  BEGIN: 'BEGIN [RETRY [ms] | READONLY [ON A,B]]',
  DEPOSIT: 'DEPOSIT A.foo 10',
  WITHDRAW: 'WITHDRAW A.foo 10',
  BALANCE: 'BALANCE A.foo',
  COMMIT: 'COMMIT',
  ABORT: 'ABORT',
  TRANSFER: 'TRANSFER A.foo B.bar 10 [ONCE A.id [AGAIN]] [MEMO "text"] [TAG name "value"]',
  TRANSFERS: 'TRANSFERS A.foo B.bar 10 [ONCE A.id] [MEMO "text"]; A.foo C.baz 5',
  DO: 'DO MOVE A.foo B.bar 10; PUT C.key "value"; ONCE A.id',
  OPEN: 'OPEN A.foo [CURRENCY USD/2] [OVERDRAFT 500 | UNLIMITED]',
  CLOSE: 'CLOSE A.foo',
  FREEZE: 'FREEZE A.foo',
  UNFREEZE: 'UNFREEZE A.foo',
  ACCOUNT: 'ACCOUNT A.foo',
  MOVE: 'MOVE A.foo B.bar 10 [MEMO "text"]',
  HOLD: 'HOLD A.foo name 10 [FOR seconds] [MEMO "text"]',
  CAPTURE: 'CAPTURE A.foo name B.bar 10 [KEEP] [MEMO "text"]',
  REFUND: 'REFUND A.id B.bar A.foo 10 [REST] [MEMO "text"]',
  TAG: 'TAG name "value"',
  VOID: 'VOID A.foo name',
  PUT: 'PUT A.key value',
  GET: 'GET A.key',
  DELETE: 'DELETE A.key',
  ONCE: 'ONCE A.id',
  LOOKUP: 'LOOKUP A.id',
  HISTORY: 'HISTORY A.foo [FROM time] [UNTIL time] [BEFORE seq] [LIMIT n]',
  RULES: 'RULES A.foo [BEFORE seq] [LIMIT n]',
  HOLDS: 'HOLDS A.foo [AFTER name] [LIMIT n]',
  ACCOUNTS: 'ACCOUNTS A [PREFIX text] [AFTER name] [LIMIT n] [AT time] [WITH RULES]',
  RECORDS: 'RECORDS A [PREFIX text] [AFTER name] [LIMIT n]',
  FIND: 'FIND name "value" [AFTER cursor] [LIMIT n]',
  CHANGES: 'CHANGES [AFTER cursor | FROM time] [LIMIT n] [WITH RULES]',
  DUMP: 'DUMP A [PART part] [AFTER cursor] [LIMIT n]',
  PING: 'PING',
  STATUS: 'STATUS',
};

const VERBS = new Map(Object.keys(USAGE).map((verb) => [verb, verb as Verb]));
const STEPS = new Set(
  'DEPOSIT WITHDRAW MOVE OPEN CLOSE FREEZE UNFREEZE HOLD CAPTURE REFUND VOID PUT DELETE ONCE'.split(' '),
);
const READS = new Set(
  'BALANCE GET ACCOUNT LOOKUP HISTORY RULES HOLDS ACCOUNTS RECORDS DUMP FIND CHANGES'.split(' '),
);
const SNAPSHOT_READS = new Set('HOLDS ACCOUNTS RECORDS DUMP FIND CHANGES'.split(' '));

/** The verb that a word spells, in any letter case. */
export function findVerb(word: string): Verb | undefined {
  return VERBS.get(word) ?? VERBS.get(upperCase(word));
}

export function isStep(command: { verb: string }): command is Step {
  return STEPS.has(command.verb);
}

/** Its amount or overdraft, if that needs more than 64 bits. */
export function wideAmountOf(step: Step): bigint | undefined {
  const amount = step.verb === 'OPEN' ? step.overdraft : 'amount' in step ? step.amount : undefined;
  return typeof amount === 'bigint' && isWide(amount) ? amount : undefined;
}

export function isOperation(command: { verb: string }): command is Operation {
  return STEPS.has(command.verb) || READS.has(command.verb);
}

export function needsTransaction(verb: Verb | undefined): boolean {
  return (
    verb === 'COMMIT' || verb === 'ABORT' || verb === 'TAG' || (verb !== undefined && isOperation({ verb }))
  );
}

/** Whether it reads more than a lock can cover: a listing, or the past. */
export function needsSnapshot(command: { verb: string }): boolean {
  return SNAPSHOT_READS.has(command.verb) || 'at' in command;
}

/** Blank lines and `#` comments are no commands, and get no reply. Takes a trimmed line. */
export function isBlank(line: string): boolean {
  return line === '' || line.startsWith('#');
}

/** ASCII only, so that "ſ" and "ı" spell no keyword. */
export function upperCase(word: string): string {
  return /^[a-z]+$/i.test(word) ? word.toUpperCase() : word;
}
