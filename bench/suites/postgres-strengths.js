import { TEN_ACCOUNTS, TEN_CLIENTS } from '../load/load.js';
import { contest, printDetails } from '../postgres/contest.js';

const WORKS = [
  {
    name: 'one client',
    plan: { ...TEN_CLIENTS, sessions: 1, connections: 1 },
    script: 'interactive',
    clients: [1],
  },
  {
    name: 'ten clients, one line each',
    plan: { ...TEN_CLIENTS, command: 'transfer' },
    script: 'oneStatement',
    clients: [10],
  },
  {
    name: 'ten accounts, taken in order',
    plan: { ...TEN_ACCOUNTS, ordered: true },
    script: 'ordered',
    clients: [10],
  },
];

export async function run(options) {
  printDetails(await contest(WORKS, options));
}
