import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import test from 'ava';
import { checkServerFlags } from '../../../dist/workers/command/server-flags.js';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';

async function fails(t, args, code, message) {
  const result = await runMain(args, { cwd: scratch(t).folder });
  t.like(result, { code, stdout: '' });
  t.regex(result.stderr, /^branchline: [^\n]+\n$/);
  t.regex(result.stderr, message);
}

test.serial('--version is the package version', async (t) => {
  const { version } = JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url)));
  t.deepEqual(await runMain(['--version']), { code: 0, stdout: `${version}\n`, stderr: '' });
});

test.serial('every command is listed, and has help with an example', async (t) => {
  const commands = ['client', 'demo', 'import', 'export', 'backup', 'restore', 'status'];
  const top = await runMain(['--help']);
  t.regex(top.stdout, /Examples:[^]*branchline --all-branches/);
  for (const command of commands) {
    t.regex(top.stdout, new RegExp(`^ +branchline ${command}\\b`, 'm'));
    const { code, stdout } = await runMain([command, '--help']);
    t.is(code, 0);
    t.regex(stdout, new RegExp(`Examples:[^]*branchline ${command}`));
    t.notRegex(stdout, /--wait-policy.*lock conflict does[^]*--peer-secret-file/);
  }
});

test.serial('wrong usage gets one line and status 2', async (t) => {
  await fails(t, [], 2, /--all-branches, or --branch NAME; see branchline --help\n/);
  await fails(t, ['clint'], 2, /clint/);
  await fails(t, ['--all-branches', '--go-fast'], 2, /argument: go-fast; see/);
  await fails(t, ['--branch'], 2, /branch/);
  await fails(t, ['--all-branches', '--wait-policy', 'hope'], 2, /hope.*wound-wait/);
  await fails(t, ['--all-branches', '--branch', 'A'], 2, /do not go together/);
});

test('flags that contradict each other, or are no numbers, are named', (t) => {
  const check = (flags) => checkServerFlags({ branch: 'A', ...flags });
  t.true(check({ http: '0', 'idle-timeout': '0.5' }));
  t.is(check({ memory: true, data: 'x' }), '--memory and --data do not go together');
  t.is(check({ memory: true, etcd: 'x' }), '--memory and --etcd do not go together');
  t.is(check({ replica: '2' }), '--replica needs --etcd');
  t.is(check({ 'etcd-prefix': 'x' }), '--etcd-prefix needs --etcd');
  t.is(check({ threads: '2' }), '--threads needs --all-branches');
  t.is(check({ 'tls-cert': 'x' }), '--tls-cert needs --tls-key');
  t.is(check({ data: '' }), '--data needs a value');
  for (const http of ['65536', '80a', '-1', '1.5']) t.regex(check({ http }), /is not a port/);
  for (const idle of ['0', '0.0', '-1', '1e3', 'soon'])
    t.regex(check({ 'idle-timeout': idle }), /not a number of seconds/);
});

test.serial('a bad config or an unknown branch gets one line and status 1', async (t) => {
  const { write, folder } = scratch(t);
  const withConfig = (path) => ['--all-branches', '--config', path];
  await fails(
    t,
    withConfig(write('bad.txt', 'A ::1 1\n\nB ::1 80a1')),
    1,
    /bad.txt line 3: port "80a1" is not a number/,
  );
  await fails(t, withConfig('missing.txt'), 1, /missing.txt: no such file/);
  await fails(t, withConfig(folder), 1, /it is a folder/);
  await fails(t, withConfig(write('twice.txt', 'A ::1 1\na ::1 2')), 1, /2 lines for A.*--etcd/);
  await fails(t, ['--branch', 'Z'], 1, /no branch "Z"; the branches are A, B, C, D, E/);
});

for (const mode of ['threads', 'processes']) {
  test.serial(`a busy port stops the start (${mode})`, async (t) => {
    const cluster = await clusterFor(t, { mode, branches: ['A', 'B'], start: false });
    const squatter = createServer().listen(cluster.addresses.B);
    t.teardown(() => squatter.close());
    await once(squatter, 'listening');
    const server = cluster.spawn('B');
    t.is((await server.exited).code, 1);
    t.regex(
      server.stderr,
      /^branchline: branch B cannot start: cannot listen on 127.0.0.1:\d+: the port is already in use[^\n]*\n$/,
    );
  });
}

test.serial('a busy HTTP port stops the start', async (t) => {
  const cluster = await clusterFor(t, { mode: 'processes', branches: ['A'], start: false });
  const server = cluster.spawn('A', 1, ['--http', String(cluster.addresses.A.port)]);
  t.is((await server.exited).code, 1);
  t.regex(server.stderr, /^branchline: cannot serve HTTP on .* in use/);
});

test.serial('Ctrl-C stops a server cleanly, and --memory leaves no files', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'] });
  const wire = await cluster.connect('A');
  await wire.run('BEGIN', 'DEPOSIT A.x 1');
  t.deepEqual(await cluster.server().kill('SIGINT'), { code: 0, signal: null });
  t.deepEqual(await wire.rest(), ['ABORTED']);
  t.deepEqual(readdirSync(cluster.folder), ['config.txt']);
});
