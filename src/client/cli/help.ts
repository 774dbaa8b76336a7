import { USAGE, type Verb } from '../../protocol/commands.js';

const MEANINGS: Readonly<Partial<Record<Verb, string>>> = {
  BEGIN: 'open a transaction or a snapshot',
  DEPOSIT: 'add money; creates the account',
  WITHDRAW: 'take money out',
  BALANCE: 'read an account',
  COMMIT: 'make it all happen',
  ABORT: 'drop it all, even while it waits',
  TRANSFER: 'a whole transaction in one line',
  PUT: 'write a record',
  GET: 'read a record',
  DELETE: 'remove a record',
  ONCE: 'go on only if this id is unused',
  HISTORY: "an account's changes, newest first",
  ACCOUNTS: 'list accounts (in a snapshot)',
  RECORDS: 'list records (in a snapshot)',
  STATUS: "the coordinator's state, as JSON",
};

export const HELP = [
  ...Object.entries(MEANINGS).map(([verb, meaning]) => `  ${USAGE[verb as Verb].padEnd(40)}${meaning}`),
  '',
  '  BALANCE and GET may end in FOR UPDATE, to lock what you will go on to write.',
  '  Tab completes, Up recalls, and EXIT or Ctrl-D leaves.',
].join('\n');
