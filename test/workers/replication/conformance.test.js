import ava from 'ava';
import { testConformance } from '../storage/conformance.js';
import { needingEtcd, shareEtcd } from './etcd.js';
import { replicasFor } from './replicas.js';

const sharedEtcd = shareEtcd(ava);

// The suite plays one engine, so a stall from its own tests' work must not end a term.
testConformance(needingEtcd(ava.serial), {
  name: 'etcd',
  async create(t) {
    const replicas = replicasFor(t, await sharedEtcd(), { count: 1 });
    return async () => {
      if (replicas.member(1) !== undefined) {
        // What the next term knows, it has then read from etcd.
        await replicas.stop(1);
        replicas.wipe(1);
      }
      return (await replicas.startAll()).storage;
    };
  },
});
