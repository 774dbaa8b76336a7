import { fork } from 'node:child_process';
import { once } from 'node:events';

export const TEN_CLIENTS = { command: 'interactive', sessions: 10, connections: 10, accounts: 100_000 };
export const PEAK = { command: 'interactive', sessions: 1024, connections: 5, accounts: 100_000 };
export const TEN_ACCOUNTS = { ...TEN_CLIENTS, accounts: 10 };
export const BULK = { command: 'transfer', sessions: 4000, connections: 5, accounts: 100_000 };
export const PAYMENTS = { ...BULK, ids: 'random' };
export const ONE_CLIENT = { ...TEN_CLIENTS, sessions: 1, connections: 1 };
export const READ_THEN_WRITE = { ...TEN_CLIENTS, command: 'deposit', accounts: 1 };

/**
 * Moves money among a ledger's accounts, from a process of its own.
 *
 * The plan is one of the works above, with `addresses` (`{ A: { host, port }, … }`), `seconds`, and
 * `warmUp` seconds that are not counted. With `library` it goes through the library, with `api` through
 * the gateway at that URL, and either presents any `secret`. With `ordered`
 * it takes its two accounts in a fixed order. With `forUpdate` it reads FOR UPDATE. With `ids`, which is
 * `random` or `rising`, each payment has an id and a memo. `among` keeps it to that many of a cluster's
 * accounts, and it ends early once it has `enough` commits, or the promise `until` has settled. `onProgress` gets
 * `{ seconds, commits }` when counting starts, and then each second.
 *
 * Gives `rate` (commits a second), `commits`, `uncounted` (those of the warm-up), `aborts`, and `p50`,
 * `p99` and `slowest` (milliseconds from the first command to the commit, retries included).
 */
export async function runLoad({ until, ...plan }, onProgress = () => {}) {
  const argument = JSON.stringify({ warmUp: 0, ...plan });
  const generator = fork(new URL('generator.js', import.meta.url), [argument], { execArgv: [] });
  let outcome;
  const stop = () => generator.send('enough', () => undefined);
  until?.then(stop, stop);
  generator.on('message', (message) => {
    if (message.progress) onProgress(message.progress);
    else outcome ??= message;
  });
  await once(generator, 'close');
  if (!outcome?.result) throw new Error(`the load generator failed: ${outcome?.error ?? 'it was stopped'}`);
  if (outcome.result.commits === 0) throw new Error(`nothing committed in ${plan.seconds} s`);
  return outcome.result;
}
