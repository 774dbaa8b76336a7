import test from 'ava';
import { BareCluster } from '../workers/engine/bare-cluster.js';
import { play, readScripts } from './script.js';

for (const script of readScripts()) {
  test(script.name, (t) => {
    const cluster = new BareCluster({ policy: script.policy });
    const connect = (branch) => {
      const client = cluster.connect(branch);
      const keep = (lines) => client.unread.push(...lines);
      return {
        unread: client.unread,
        send: (...lines) => keep(client.send(lines)),
        end: () => keep(client.end()),
        next: () => client.unread.shift(),
        rest: () => [...client.unread, ...(client.closed ? [] : ['(not closed)'])],
      };
    };
    return play(t, script, {
      connect,
      statuses: () => cluster.branches.map((branch) => cluster.status(branch)),
      until: async (check) => (await check()) ?? t.fail('nothing waits'),
      deliverAll: () => cluster.tick(3),
      settled: () => t.deepEqual(cluster.leftovers(), []),
    });
  });
}
