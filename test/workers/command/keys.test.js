import { mkdirSync, readFileSync, renameSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { addKey, removeKey } from '../../../dist/workers/command/keys/edit-keys.js';
import { readKeysFile } from '../../../dist/workers/command/keys/keys-file.js';
import { untilWaiters } from '../../client/fixtures.js';
import { makeCertificate } from '../../support/certificates.js';
import { clusterFor } from '../../support/cluster.js';
import { reservePorts } from '../../support/ports.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { openWire } from '../../support/wire.js';

const REVOKED = 'ERROR unauthorized the key or secret of this connection has been removed or changed';

test('keys add prints only the secret, and the file keeps only its hash', async (t) => {
  const file = join(scratch(t).folder, 'keys.json');
  const keys = (...words) => runMain(['keys', ...words, '--file', file]);
  const first = await keys('add', '--accounts', 'user-', 'shop', '--can', 'pay', '--accounts', '007');
  t.regex(first.stdout + first.stderr, /^bl_[\w-]{43}\n$/);
  t.false(readFileSync(file, 'utf8').includes(first.stdout.trim()));
  t.is(statSync(file).mode & 0o777, 0o600);
  await addKey(file, 'shop');
  t.regex(
    (await keys('list')).stdout,
    /^shop can pay, on accounts that begin with user- or 007; 2 secrets, added /,
  );
  await t.throwsAsync(addKey(file, 'shop', 'admin'), { message: /the key shop exists, and can pay/ });
  await t.throwsAsync(addKey(file, 'new'), { message: /needs --can/ });
  await t.throwsAsync(removeKey(file, 'shoe', false), { message: /has no key "shoe"/ });
  t.is((await keys('remove', 'shop')).code, 0);
  t.deepEqual(await readKeysFile(file), []);
});

test('edits at once lose no key', async (t) => {
  const file = join(scratch(t).folder, 'keys.json');
  await Promise.all([...'abcdefgh'].map((name) => addKey(file, name, 'read')));
  t.is((await readKeysFile(file)).length, 8);
});

test('a faulty keys file is refused with its cause, and never quoted', async (t) => {
  const { write } = scratch(t);
  const key = { name: 'shop', can: 'pay', secrets: [] };
  for (const [content, message] of [
    ['hunter2-is-a-secret', /is faulty: it is not JSON$/],
    [{ keys: [{ ...key, acounts: ['a'] }] }, /"acounts" is not one of the fields/],
    [{ keys: [{ ...key, accounts: [] }] }, /key shop: "accounts" must be null, or a list/],
    [{ keys: [{ ...key, accounts: [''] }] }, /key shop: name "" must be made of/],
    [{ keys: [{ ...key, can: 'write' }] }, /"can" must be one of read, pay, admin/],
    [
      '{"keys": [{"name": "shop", "accounts": ["a"], "secrets": [{"added": "}"}],\n"accounts": null}]}',
      /"accounts" stands twice, again at line 2/,
    ],
    [{ keys: [key, key] }, /the key shop stands twice/],
    [{ keys: [{ ...key, secrets: [{ sha256: 'abc' }] }] }, /64 hexadecimal digits/],
  ]) {
    const file = write('keys.json', typeof content === 'string' ? content : JSON.stringify(content));
    await t.throwsAsync(readKeysFile(file), { message });
  }
});

for (const mode of ['threads', 'processes']) {
  test(`${mode}: keys come and go with their file, and a faulty file changes nothing`, async (t) => {
    const { folder, write } = scratch(t);
    const file = join(folder, 'keys.json');
    const secret = await addKey(file, 'root', 'admin');
    const old = await addKey(file, 'shop', 'pay', ['shop-']);
    const flags = ['--keys-file', file, '--peer-secret-file', write('peer', 'peers'), '--http', '0'];
    const cluster = await clusterFor(t, { mode, branches: ['A', 'B'], flags, secret });
    const connect = (given) => openWire(cluster.address('B'), { secret: given });
    const metrics = async (given) =>
      (
        await fetch(`${cluster.server('B').consoleUrl}metrics`, {
          headers: { authorization: `Bearer ${given}` },
        })
      ).status;
    t.regex(await (await connect(undefined)).ask('PING'), /^ERROR unauthorized/);
    await t.throwsAsync(connect('wrong'), { message: /the secret is wrong/ });
    t.deepEqual(await Promise.all([secret, old, ''].map(metrics)), [200, 403, 401]);
    const root = await connect(secret);
    await root.ask('DO DEPOSIT A.shop-1 10; OPEN B.x');
    const before = await connect(old);
    t.deepEqual(await before.run('BEGIN', 'MOVE A.shop-1 B.x 1'), ['OK', 'OK']);

    const fresh = await addKey(file, 'shop');
    const after = await until(() => connect(fresh));
    t.is(await before.ask('PING'), 'OK');
    await removeKey(file, 'shop', true);
    t.deepEqual(await before.rest(), [REVOKED]);
    t.is(await after.ask('TRANSFER A.shop-1 B.x 10'), 'COMMIT OK');

    const good = readFileSync(file);
    writeFileSync(file, '{');
    await cluster.server('B').waitForLog(/keys.json is faulty: it is not JSON.*stays in force/);
    t.is(await (await connect(fresh)).ask('PING'), 'OK');
    writeFileSync(cluster.configFile, 'A nowhere');
    writeFileSync(file, good);
    await removeKey(file, 'shop', false);
    t.deepEqual(await after.rest(), [REVOKED]);
    t.is(await metrics(fresh), 401);
    t.is(await root.ask('PING'), 'OK');
  });
}

test('what a removed key has sent does not run, though its socket closed first', async (t) => {
  const file = join(scratch(t).folder, 'keys.json');
  const [secret, doomed] = [await addKey(file, 'root', 'admin'), await addKey(file, 'shop', 'pay')];
  const cluster = await clusterFor(t, { branches: ['A'], flags: ['--keys-file', file], secret });
  const [root, shop, witness] = await Promise.all(
    [secret, doomed, doomed].map((given) => openWire(cluster.address('A'), { secret: given })),
  );
  await root.run('DO DEPOSIT A.x 10', 'BEGIN', 'BALANCE A.x FOR UPDATE');
  shop.send('TRANSFER A.x A.y 1', 'TRANSFER A.x A.y 2');
  await untilWaiters(cluster, 'A.x', 1);
  shop.socket.resetAndDestroy();
  await removeKey(file, 'shop', false);
  t.deepEqual(await witness.rest(), [REVOKED]);
  t.deepEqual(await root.run('ABORT', 'TRANSFER A.x A.z 10'), ['ABORTED', 'COMMIT OK']);
});

test('a secret and a certificate are renewed by swapping a symlink, as Kubernetes does', async (t) => {
  const { folder } = scratch(t);
  const publish = (version) => {
    mkdirSync(join(folder, version));
    writeFileSync(join(folder, version, 'secret'), version);
    const { ca } = makeCertificate(join(folder, version), 'tls');
    symlinkSync(version, join(folder, 'next'));
    renameSync(join(folder, 'next'), join(folder, 'data'));
    return { secret: version, ca };
  };
  const first = publish('first');
  const flags = Object.entries({
    '--secret-file': 'secret',
    '--tls-cert': 'tls.crt',
    '--tls-key': 'tls.key',
  }).flatMap(([flag, name]) => {
    symlinkSync(join('data', name), join(folder, name));
    return [flag, join(folder, name)];
  });
  const cluster = await clusterFor(t, { branches: ['A'], flags, ...first });
  const old = await cluster.connect('A');
  const second = publish('second');
  t.is(await (await until(() => openWire(cluster.address('A'), second))).ask('PING'), 'OK');
  t.deepEqual(await old.rest(), [REVOKED]);
  await t.throwsAsync(openWire(cluster.address('A'), { ...second, ca: first.ca }));
});

test("a peer's new address is taken from the config, with no restart", async (t) => {
  const cluster = await clusterFor(t, { mode: 'processes', branches: ['A', 'B'] });
  const { ports, release } = await reservePorts(1);
  t.teardown(release);
  await cluster.kill('B');
  writeFileSync(cluster.configFile, `A 127.0.0.1 ${cluster.address('A').port}\nB 127.0.0.1 ${ports[0]}\n`);
  await cluster.start('B');
  await until(async () => (await cluster.engine('A')).links.B);
  t.is(await (await cluster.connect('A')).ask('DO DEPOSIT B.x 1'), 'COMMIT OK');
});

test('a process with keys refuses to start while anyone could call it as a peer', async (t) => {
  const file = scratch(t).write('keys.json', '{"keys":[]}');
  const { code, stderr } = await runMain(['--branch', 'A', '--memory', '--keys-file', file]);
  t.is(code, 1);
  t.regex(stderr, /--keys-file with --branch needs --peer-secret-file/);
});
