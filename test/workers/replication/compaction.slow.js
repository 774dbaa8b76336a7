// Recent versions of etcd let only the root role compact.
import ava from 'ava';
import { needing } from '../../support/needs.js';
import { ETCD_VERSION, rootOf } from './etcd.js';
import { behindLogin, MIB, putting } from './replicas.js';

const [, minor, patch] = ETCD_VERSION?.split('.').map(Number) ?? [];
const restricts = minor > 6 || patch >= { 4: 42, 5: 28, 6: 9 }[minor];
const test = needing(ava, 'etcd 3.5.28, 3.6.9 or later', restricts);

const quotaBytes = 4 * MIB;
const QUOTA = ['--quota-backend-bytes', String(quotaBytes)];
const filler = () => putting({ x: '.'.repeat(50_000) });
const isFull = async (replicas) => (await replicas.leader()).storage.log.full;

async function outwriteQuota(replicas) {
  for (let bytes = 0; bytes < 1.5 * quotaBytes; bytes += 50_000) {
    await replicas.until(async () => !(await isFull(replicas)), 'room in the log');
    await replicas.append(filler());
  }
}

test('a user who may not compact is told at the start, fills no etcd, and goes on once it may', async (t) => {
  const { etcd, replicas } = await behindLogin(t, { flags: QUOTA, count: 2, quotaBytes });
  const root = rootOf(t, etcd);
  const { number } = await replicas.startAll();
  t.regex(replicas.member(number).logs[1], /does not let this user compact.* root role/);

  const refusing = /^refusing writes .*does not let this user compact/;
  await replicas.until(async () => {
    if (!(await isFull(replicas))) await replicas.append(filler());
    return replicas.numbers.some((each) => replicas.member(each).logs.some((line) => refusing.test(line)));
  }, 'writes to be refused');
  await replicas.append({ type: 'ceiling', time: 1 });

  await root.user('teller').addRole('root');
  await outwriteQuota(replicas);
  t.deepEqual((await root.maintenance.alarm({ action: 'GET' })).alarms, []);
});

test("etcd's own compaction is enough", async (t) => {
  const flags = [...QUOTA, '--auto-compaction-retention', '1s'];
  const { etcd, replicas } = await behindLogin(t, { flags, count: 2, quotaBytes });
  await replicas.startAll();
  await outwriteQuota(replicas);
  t.deepEqual((await rootOf(t, etcd).maintenance.alarm({ action: 'GET' })).alarms, []);
});
