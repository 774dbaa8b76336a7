import type { ErrorCode } from '../problem.js';
import {
  type AbortReason,
  aborted,
  asRemembered,
  COMMITTED,
  DUPLICATE,
  errorReply,
  NOT_FOUND,
  type Notice,
  OK,
  type Reply,
} from '../language/replies.js';

/** No reply will come. A command that was `sent` may have run all the same. */
export interface Lost {
  readonly kind: 'lost';
  readonly sent: boolean;
  /** The coordinator, and a sentence that says what happened to the connection. */
  readonly branch: string;
  readonly message: string;
}

/** What every command gets, exactly once. */
export type Answer = Reply | Lost;

/** Reads a reply that has lost its tag. `cause` comes from the notice before it. */
export function parseReply(text: string, cause: string): Reply | undefined {
  if (text === 'OK') return OK;
  if (text === 'COMMIT OK') return COMMITTED;
  if (text === 'NOT FOUND') return NOT_FOUND;
  if (text === 'DUPLICATE') return DUPLICATE;
  const space = text.indexOf(' ');
  const first = text.slice(0, space);
  // Values come first, because a branch may be called ERROR or ABORTED.
  if (text.startsWith(' = ', space)) return { kind: 'value', subject: first, text: text.slice(space + 3) };
  if (first === 'ABORTED') return aborted(text.slice(space + 1) as AbortReason, cause);
  if (first === 'REMEMBERED') return asRemembered(parseReply(text.slice(space + 1), cause));
  if (text.startsWith('COMMIT OK ')) return { kind: 'committed', receipt: text.slice('COMMIT OK '.length) };
  const [, code, message = ''] = /^ERROR ([\w-]+)(?: (.*))?$/s.exec(text) ?? [];
  return code === undefined ? undefined : errorReply(code as ErrorCode, message);
}

/** Reads one element of the reply to TRANSFERS, which has its cause behind its reason. */
export function parseListedReply(text: string): Reply | undefined {
  const [, reply = text, cause = ''] = /^((?:REMEMBERED )?ABORTED \S+) (\S+)/.exec(text) ?? [];
  return parseReply(reply, cause);
}

/** Reads a notice that has lost its star and tag. A newer server may send kinds that are unknown here. */
export function parseNotice(text: string): Notice | undefined {
  const [word, subject = '', decider = ''] = text.split(' ');
  if (word === 'WAITING') return { kind: 'waiting', subject };
  if (word === 'IN-DOUBT') return { kind: 'in-doubt', subject, decider };
  if (word === 'CAUSE') return { kind: 'cause', subject };
  return word === 'ABORTED' ? { kind: 'ended', reason: subject as AbortReason } : undefined;
}
