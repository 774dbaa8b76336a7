// The load generator's process. load.js starts it with a plan, and hears from it once a second.
import { setTimeout as sleep } from 'node:timers/promises';
import { Ledger } from './ledger.js';
import { Tally } from './tally.js';

process.on('disconnect', () => process.exit());
process.on('uncaughtException', (error) => process.send({ error: error.message }, () => process.exit(1)));

const plan = JSON.parse(process.argv[2]);
process.on('message', () => (plan.enough = 0));
const tally = new Tally();
const { startSessions } = await import(
  plan.api ? './http-sessions.js' : plan.library ? './library-sessions.js' : './sessions.js'
);
await startSessions(plan, new Ledger(plan.addresses, plan.accounts), tally);

await sleep(plan.warmUp * 1000);
const uncounted = tally.commits;
tally.reset();
const began = performance.now();
const elapsed = () => (performance.now() - began) / 1000;
process.send({ progress: { seconds: 0, commits: 0 } });

for (let second = 1; second < plan.seconds + 1 && tally.commits < (plan.enough ?? Infinity); second++) {
  await sleep(Math.max(0, Math.min(second, plan.seconds) - elapsed()) * 1000);
  process.send({ progress: { seconds: elapsed(), commits: tally.commits } });
}

const result = {
  rate: tally.commits / elapsed(),
  commits: tally.commits,
  uncounted,
  aborts: tally.aborts,
  p50: tally.latency(50),
  p99: tally.latency(99),
  slowest: tally.slowest,
};
process.send({ result }, () => process.exit());
