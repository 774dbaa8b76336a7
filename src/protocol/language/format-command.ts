import { hash } from 'node:crypto';
import type { Tag } from '../data/tags.js';
import type { FindCursor, Operation, OperationOf, Read, Step } from './commands.js';
import { formatFeedCursor } from './feed-cursor.js';
import { formatTarget } from '../data/names.js';
import { toJson } from '../problem.js';
import { formatMillisecond } from '../data/times.js';

/** The line that parses as this operation. Ids store a digest of such lines, so those of steps must never change. */
export function formatOperation(operation: Operation): string {
  switch (operation.verb) {
    case 'DEPOSIT':
    case 'WITHDRAW':
      return `${start(operation)} ${operation.amount}`;
    case 'MOVE':
      return `${start(operation)} ${formatTarget(operation.to)} ${operation.amount}${memo(operation)}`;
    case 'OPEN':
      return (
        start(operation) + clause('CURRENCY', operation.currency) + clause('OVERDRAFT', operation.overdraft)
      );
    case 'HOLD': {
      const { hold, amount, seconds } = operation;
      return `${start(operation)} ${hold} ${amount}${clause('FOR', seconds)}${memo(operation)}`;
    }
    case 'CAPTURE': {
      const { hold, to, amount, keep } = operation;
      return `${start(operation)} ${hold} ${formatTarget(to)} ${amount}${keep ? ' KEEP' : ''}${memo(operation)}`;
    }
    case 'REFUND': {
      const { payment, to, amount, rest } = operation;
      const accounts = `${formatTarget(operation)} ${formatTarget(to)}`;
      return `REFUND ${formatTarget(payment)} ${accounts} ${amount}${rest ? ' REST' : ''}${memo(operation)}`;
    }
    case 'VOID':
    case 'EXPIRE':
      return `${start(operation)} ${operation.hold}`;
    case 'PUT':
      return `${start(operation)} ${toJson(operation.value)}`;
    case 'CLOSE':
    case 'FREEZE':
    case 'UNFREEZE':
    case 'DELETE':
    case 'ONCE':
      return start(operation);
    default:
      return formatRead(operation);
  }
}

/** What follows the verb of a TRANSFER, and each member of a TRANSFERS. */
export function formatPayment(move: OperationOf<'MOVE'>, id: string | undefined): string {
  return `${formatTarget(move)} ${formatTarget(move.to)} ${move.amount}${clause('ONCE', id)}${memo(move)}`;
}

export function formatDo(steps: readonly Step[], id: string | undefined): string {
  return `DO ${steps.map(formatOperation).join('; ')}${id === undefined ? '' : `; ONCE ${id}`}`;
}

export function formatTag([name, value]: Tag): string {
  return `${name} ${toJson(value)}`;
}

export function formatFindCursor(cursor: FindCursor): string {
  return `${cursor.time}:${formatTarget(cursor)}`;
}

/** 132 bits that stand for these steps. */
export function digestOf(steps: readonly Step[]): string {
  return digestOfText(steps.map(formatOperation).join('; '));
}

export function digestOfText(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 22);
}

function formatRead(read: Read): string {
  switch (read.verb) {
    case 'BALANCE':
    case 'GET':
    case 'ACCOUNT':
      return start(read) + (read.forUpdate ? ' FOR UPDATE' : time('AT', read.at));
    case 'LOOKUP':
      return start(read);
    case 'HISTORY':
      return `${start(read)}${time('FROM', read.from)}${time('UNTIL', read.until)} BEFORE ${read.before} LIMIT ${read.limit}`;
    case 'RULES':
      return `${start(read)} BEFORE ${read.before} LIMIT ${read.limit}`;
    case 'HOLDS':
      return start(read) + page(read);
    case 'ACCOUNTS':
    case 'RECORDS': {
      const extras = time('AT', read.at) + withRules(read);
      return `${read.verb} ${read.branch}${clause('PREFIX', read.prefix)}${page(read)}${extras}`;
    }
    case 'DUMP': {
      const part = typeof read.part === 'object' ? `${read.part.time}-${read.part.horizon}` : read.part;
      return `DUMP ${read.branch}${part === undefined ? '' : ` PART ${part}`}${page(read)}`;
    }
    case 'FIND':
      return `FIND ${formatTag(read.tag)}${clause('AFTER', read.cursor && formatFindCursor(read.cursor))} LIMIT ${read.limit}`;
    case 'CHANGES': {
      const place = time('FROM', read.from) || ` AFTER ${formatFeedCursor(read.cursor)}`;
      return `CHANGES${place} LIMIT ${read.limit}${withRules(read)}`;
    }
  }
}

function start({ verb, branch, name }: { verb: string; branch: string; name: string }): string {
  return `${verb} ${branch}.${name}`;
}

function clause(keyword: string, value: string | number | bigint | undefined): string {
  return value === undefined ? '' : ` ${keyword} ${value}`;
}

function memo(step: { memo?: string }): string {
  return step.memo === undefined ? '' : ` MEMO ${toJson(step.memo)}`;
}

function time(keyword: string, millisecond: number | undefined): string {
  return millisecond === undefined ? '' : ` ${keyword} ${formatMillisecond(millisecond)}`;
}

function withRules(read: { withRules?: true }): string {
  return read.withRules ? ' WITH RULES' : '';
}

function page({ after, limit }: { after: string; limit: number }): string {
  return `${after === '' ? '' : ` AFTER ${after}`} LIMIT ${limit}`;
}
