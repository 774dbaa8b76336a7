import { findVerb, isStep, USAGE, type Verb } from '../../protocol/language/commands.js';
import { quote } from '../../protocol/problem.js';

/** Each command with all its clauses. The completer reads these too. */
export const SYNTAX: Readonly<Record<Verb, string>> = {
  ...USAGE,
  OPEN: USAGE.OPEN.replace('UNLIMITED', 'OVERDRAFT UNLIMITED'),
  BALANCE: `${USAGE.BALANCE} [FOR UPDATE | AT time]`,
  ACCOUNT: `${USAGE.ACCOUNT} [FOR UPDATE]`,
  GET: `${USAGE.GET} [FOR UPDATE]`,
};

export const STEP_VERBS = Object.keys(USAGE).filter((verb) => isStep({ verb }) || verb === 'TAG');

/** A line for the list, and what `HELP VERB` adds to it. A verb with a heading opens a part of the list. */
const TOPICS: Readonly<Record<Verb, { heading?: string; brief: string; more?: readonly string[] }>> = {
  BEGIN: {
    heading: 'Transactions',
    brief: 'open a transaction',
    more: [
      'READONLY opens a snapshot, which reads one instant and takes no locks.',
      'With ON, it needs only those branches, and can read only them.',
      'RETRY keeps the age of the last aborted transaction, or takes one in ms.',
    ],
  },
  COMMIT: {
    brief: 'make it all happen',
    more: ['It aborts if the transaction breaks a rule of an account.'],
  },
  ABORT: { brief: 'drop it all, even while it waits' },
  DEPOSIT: { heading: 'After BEGIN', brief: 'add money; creates the account' },
  WITHDRAW: { brief: 'take money out', more: ['The funds are checked at COMMIT.'] },
  MOVE: { brief: 'pay from one account to another', more: ["Each side's history names the other."] },
  BALANCE: { brief: 'read a balance' },
  OPEN: {
    brief: 'create or reopen an account; set its rules',
    more: [
      'CURRENCY is a code and its decimals, set once. With USD/2, amounts are cents.',
      'OVERDRAFT is how far below zero the account may end.',
    ],
  },
  CLOSE: { brief: 'close an account that is at zero, with no holds' },
  FREEZE: {
    brief: 'let no money leave an account',
    more: ['It still takes money in, and its holds can be voided or expire.'],
  },
  UNFREEZE: { brief: 'let a frozen account pay again' },
  ACCOUNT: { brief: 'read a balance, what is held, and the rules' },
  HISTORY: {
    brief: "list an account's entries, newest first",
    more: ['For the next page, give the last seq as BEFORE.'],
  },
  RULES: {
    brief: "list the changes to an account's rules",
    more: ['For the next page, give the last seq as BEFORE.'],
  },
  HOLD: {
    brief: 'reserve money under a name',
    more: ['It lasts until CAPTURE or VOID, or FOR so many seconds. A name is used once.'],
  },
  CAPTURE: {
    brief: 'pay out of a hold, and free the rest',
    more: ['KEEP leaves the rest held, for further captures.'],
  },
  REFUND: {
    brief: 'pay back all or part of a payment',
    more: [
      "Give the payment's id, then who pays back, and to whom.",
      'Its refunds can never exceed what it moved the other way.',
      'With REST, it aborts unless the amount is all that is left.',
    ],
  },
  TAG: { brief: 'give this payment a tag to find it by', more: ['The transaction needs an id, from ONCE.'] },
  VOID: { brief: 'free all of a hold' },
  PUT: { brief: 'write a record', more: ['The value is the rest of the line, or a JSON string.'] },
  GET: { brief: 'read a record' },
  DELETE: { brief: 'remove a record' },
  ONCE: { brief: 'go on only if this id is unused', more: ['The id is used up if the transaction commits.'] },
  LOOKUP: {
    brief: 'see what became of an id, without using it',
    more: ["It shows a payment's tags, its moves, and what is refunded of each."],
  },
  ACCOUNTS: {
    heading: 'After BEGIN READONLY',
    brief: "list a branch's accounts",
    more: ['WITH RULES adds what ACCOUNT shows.'],
  },
  RECORDS: { brief: "list a branch's records" },
  HOLDS: { brief: "list an account's open holds" },
  FIND: { brief: 'list the payments with a tag, newest first' },
  CHANGES: {
    brief: 'list the entries of all branches, oldest first',
    more: ["WITH RULES adds the changes to accounts' rules."],
  },
  DUMP: { brief: 'list all that a backup reads from a branch' },
  TRANSFER: { heading: 'Without BEGIN', brief: 'pay, as a transaction of its own' },
  TRANSFERS: { brief: 'make many payments, each alone, in this order' },
  DO: {
    brief: 'run steps parted by ; as one transaction',
    more: [
      ...`Steps: ${STEP_VERBS.join(' ')}`.split(/(?<=^.{60}\w*) /),
      'PUT needs a JSON string, and there may be one ONCE.',
      'ONCE A.id AGAIN tries afresh what that id had refused.',
    ],
  },
  STATUS: { heading: 'Anywhere', brief: "show the coordinator's state" },
  PING: { brief: 'check that the coordinator answers' },
};

/** Said of every command whose syntax has these words. */
const CLAUSES: Readonly<Record<string, string>> = {
  'FOR UPDATE': 'FOR UPDATE takes the exclusive lock, for what you will go on to write.',
  'AT time': 'AT gives the balance at a past time, and needs BEGIN READONLY.',
  ' time]': 'A time is written like 2026-11-30T23:59:59Z.',
  '[ONCE': 'With ONCE, the same line again gets DUPLICATE and pays nothing.',
  '[AGAIN': 'AGAIN tries afresh what that id had refused.',
  'name "value"': "A tag's value is a JSON string, and FIND matches it exactly.",
  '[MEMO': 'A MEMO is a JSON string, and is kept in the history.',
  'AFTER name': 'For the next page, give the last name as AFTER.',
  'AFTER cursor': 'For the next page, give the value of "next" as AFTER.',
};

/** What `HELP` prints, given the word after it, if any. It fits 80 columns. */
export function help(topic: string | undefined): string {
  if (topic === undefined) return listCommands();
  const verb = findVerb(topic);
  if (verb === undefined) return `  There is no help on ${quote(topic)}; HELP lists the commands.`;
  const { brief, more = [] } = TOPICS[verb];
  const clauses = Object.entries(CLAUSES).filter(([words]) => SYNTAX[verb].includes(words));
  const notes = [
    `${brief.charAt(0).toUpperCase()}${brief.slice(1)}.`,
    ...more,
    ...clauses.map(([, note]) => note),
  ];
  return [SYNTAX[verb], ...notes.map((note) => `  ${note}`)].join('\n');
}

function listCommands(): string {
  const lines = Object.entries(TOPICS).flatMap(([verb, { heading, brief }]) => {
    const shortest =
      verb === 'DO'
        ? 'DO step; step'
        : verb === 'TRANSFERS'
          ? 'TRANSFERS payment; payment'
          : SYNTAX[verb as Verb].replace(/ \[.*/, '');
    return [...(heading === undefined ? [] : [heading]), `  ${shortest.padEnd(29)}${brief}`];
  });
  return [...lines, '', "HELP OPEN shows a command's clauses. Tab completes, Up recalls, EXIT leaves."].join(
    '\n',
  );
}
