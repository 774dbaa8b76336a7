// Connects, retries, meets a deadline, follows the feed and gives up, while no fake timer ever fires.
import { syncBuiltinESMExports } from 'node:module';
import { mock } from 'node:test';
import { onceAtCommand, onceAtReply, proxyFor } from '../proxy.js';

function fakeTimers() {
  mock.timers.enable();
  // Vitest stops these clocks as well.
  mock.method(performance, 'now', () => 0);
  mock.method(process.hrtime, 'bigint', () => 0n);
  syncBuiltinESMExports();
}

if (process.argv[2] === 'before') fakeTimers();
const { connect } = await import('../../../dist/client/index.js');
const { startCluster } = await import('../../../dist/workers/index.js');
if (process.argv[2] === 'after') fakeTimers();

const cluster = await startCluster({ branches: ['A'] });
const teardowns = [];
const proxy = await proxyFor({ teardown: (undo) => teardowns.push(undo) }, cluster.addresses.A);
const addresses = { A: proxy.address };
let refusals = 0;
Object.defineProperty(proxy, 'open', { get: () => ++refusals > 1 });
void onceAtCommand(proxy, /DEPOSIT/, (line, link) => link.cut());

const bank = await connect({ addresses, patienceMs: 30_000 });
const follower = bank.changes({ follow: true });
const first = follower.next();
await onceAtReply(proxy, /CHANGES/, (line, link) => link.toClient(line));
await bank.transaction((tx) => void tx.deposit('A.x', 1));
console.log(await bank.snapshot((view) => view.balance('A.x')));
await bank.transaction(() => new Promise(() => {}), { deadlineMs: 5 }).catch(({ code }) => console.log(code));
if ((await first).value.entries.length === 1) console.log('change');
await bank.close();

proxy.onCommand = (line, link) => link.cut();
await connect({ addresses, patienceMs: 5 }).catch(({ code }) => console.log(code));
for (const undo of teardowns) undo();
await cluster.stop();
