/**
 * What a key may send. Each command is screened here before it takes any lock. The few rules that depend on what
 * an account holds are in ledger/key-rules.ts, and lists leave out what is not the key's own as they are made.
 */
import { type Caller, isLimited, owns, type Power, POWERS } from '../../../protocol/data/caller.js';
import { formatTarget, splitTarget, type Target } from '../../../protocol/data/names.js';
import {
  type Command,
  findVerb,
  type InvalidLine,
  isOperation,
  type OneShot,
  type Operation,
} from '../../../protocol/language/commands.js';
import type { BranchStatus } from '../../../protocol/language/status.js';
import { quote } from '../../../protocol/problem.js';
import type { Input } from './command-queue.js';

/** The least power that each verb needs. A new verb does not compile until it has a place here. */
const NEEDS: Readonly<Record<Command['verb'], Power>> = {
  ...each('read', ['PING', 'STATUS', 'BEGIN', 'COMMIT', 'ABORT', 'BALANCE', 'GET', 'ACCOUNT', 'LOOKUP']),
  ...each('read', ['HISTORY', 'RULES', 'HOLDS', 'ACCOUNTS', 'RECORDS', 'FIND', 'CHANGES', 'DUMP']),
  ...each('pay', ['TRANSFER', 'TRANSFERS', 'DO', 'MOVE', 'HOLD', 'CAPTURE', 'VOID', 'REFUND']),
  ...each('pay', ['OPEN', 'PUT', 'DELETE', 'ONCE', 'TAG']),
  ...each('admin', ['DEPOSIT', 'WITHDRAW', 'CLOSE', 'FREEZE', 'UNFREEZE', 'EXPIRE']),
};

/** An id like `A.@shop:17` is kept for the key `shop`. */
const KEPT_ID = /^@([\w-]*):/;

/** Gives the input with its caller, or else a line that gets the ERROR. */
export function screen(input: Input, caller: Caller, inSnapshot: boolean): Input {
  if (input.verb === 'INVALID' || input.verb === 'OVERFLOW' || input.verb === 'END') return input;
  if (caller.name === undefined) return inSnapshot ? input : screenForReaderSecret(input);
  if (input.verb === 'TRANSFER' || input.verb === 'DO') return screenOneShot(input, caller);
  const fault =
    faultOfVerb(input.verb, caller) ?? (isOperation(input) ? faultOf(input, caller, inSnapshot) : undefined);
  if (fault !== undefined) return denied(input, fault, caller);
  if (isOperation(input)) input.caller = caller;
  if (input.verb !== 'TRANSFERS') return input;
  return {
    ...input,
    list: input.list.map((one) => (one.verb === 'INVALID' ? one : screenOneShot(one, caller))),
  };
}

/** A limited key is not told of the locks on what is not its own. */
export function statusFor(status: BranchStatus, caller: Caller | undefined): BranchStatus {
  if (caller?.name === undefined) return status;
  const { engine } = status;
  const locks = engine?.locks.filter(({ kind, name }) =>
    kind === 'id' ? !isLimited(caller) : owns(caller, splitTarget(name).name),
  );
  return { ...status, engine: engine && { ...engine, locks: locks ?? [] }, key: caller };
}

/** It can take no lock at all, since the only transaction that it can begin is a snapshot. */
function screenForReaderSecret(input: Command): Input {
  const isAllowed =
    input.verb === 'BEGIN' ? input.mode === 'readonly' : /^(PING|STATUS|COMMIT|ABORT)$/.test(input.verb);
  const message = `the reader secret does not allow this ${input.verb}; read after BEGIN READONLY`;
  return isAllowed ? input : { verb: 'INVALID', meant: findVerb(input.verb), code: 'unauthorized', message };
}

function screenOneShot(oneShot: OneShot, caller: Caller): OneShot | InvalidLine {
  let fault = faultOfVerb(oneShot.verb, caller) ?? (oneShot.id && faultOfId(oneShot.id, caller));
  for (const step of oneShot.steps) {
    fault ??= faultOfVerb(step.verb, caller) ?? faultOf(step, caller, false);
    step.caller = caller;
  }
  oneShot.caller = caller;
  return fault === undefined ? oneShot : denied(oneShot, fault, caller);
}

function faultOfVerb(verb: Command['verb'], { can }: Caller): string | undefined {
  return POWERS.indexOf(can) >= POWERS.indexOf(NEEDS[verb]) ? undefined : `may not send ${verb}`;
}

/** A payment may go to any account, so only an operation's own target counts. */
function faultOf(operation: Operation, caller: Caller, inSnapshot: boolean): string | undefined {
  if (caller.can === 'read' && 'forUpdate' in operation) return 'may not read FOR UPDATE';
  switch (operation.verb) {
    case 'ONCE':
      return faultOfId(operation, caller);
    case 'LOOKUP': {
      const fault = inSnapshot || !isLimited(caller) ? undefined : faultOfId(operation, caller);
      return fault && `may look up ${quote(formatTarget(operation))} only after BEGIN READONLY`;
    }
    case 'DUMP':
      return isLimited(caller) ? 'may not send DUMP, which shows every account' : undefined;
    case 'ACCOUNTS':
    case 'RECORDS':
    case 'FIND':
    case 'CHANGES':
      return undefined;
    default:
      if (operation.verb === 'OPEN' && caller.can !== 'admin' && (operation.overdraft ?? 0n) !== 0n)
        return 'may not give an overdraft';
      if (owns(caller, operation.name)) return undefined;
      return `may not use ${quote(formatTarget(operation))}: its names begin with ${caller.accounts?.join(' or ')}`;
  }
}

/** No key can use up an id that is kept for another, nor a limited key one outside its prefixes. */
function faultOfId(id: Target, caller: Caller): string | undefined {
  const keeper = id.name.startsWith('@') ? KEPT_ID.exec(id.name)?.[1] : undefined;
  if (keeper === undefined ? owns(caller, id.name) : keeper === caller.name) return undefined;
  if (caller.can === 'admin' && !isLimited(caller)) return undefined;
  const starts = [...(caller.accounts ?? []), `@${caller.name}:`].join(' or ');
  return `may not use the id ${quote(formatTarget(id))}: begin its name with ${starts}`;
}

function denied({ verb }: Command, fault: string, { name }: Caller): InvalidLine {
  return {
    verb: 'INVALID',
    meant: findVerb(verb),
    code: 'unauthorized',
    message: `the key ${name} ${fault}`,
  };
}

function each<Verb extends string>(power: Power, verbs: readonly Verb[]): Record<Verb, Power> {
  return Object.fromEntries(verbs.map((verb) => [verb, power])) as Record<Verb, Power>;
}
