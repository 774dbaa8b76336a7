import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';
import { reservePorts } from '../support/ports.js';
import { until } from '../support/until.js';
import { openWire } from '../support/wire.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SCRIPT = 'BEGIN\nDEPOSIT A.foo 10\nDEPOSIT E.bar 5\nBALANCE A.foo\nCOMMIT\n';
const REPLIES = 'OK\nOK\nOK\nA.foo = 10\nCOMMIT OK\n';

const folder = mkdtempSync(join(tmpdir(), 'branchline-'));
let tarball;

// `npm run --silent` would otherwise hide the warnings that a test looks for.
const env = { ...process.env, npm_config_loglevel: 'warn' };

function outputOf(cwd, program, args, input = '') {
  const running = promisify(execFile)(program, args, { cwd, env });
  running.child.stdin.on('error', () => undefined).end(input);
  return running;
}

const run = async (...args) => (await outputOf(...args)).stdout;

async function install(name, ...args) {
  const project = join(folder, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), JSON.stringify({ name, private: true, type: 'module' }));
  const { stderr } = await outputOf(project, 'npm', [
    'install',
    '--prefer-offline',
    '--no-audit',
    '--no-fund',
    ...args,
  ]);
  // Complaints about this machine's npm settings are not the package's.
  return {
    project,
    warnings: stderr.split('\n').filter((line) => /warn/i.test(line) && !/Unknown \w+ config/.test(line)),
  };
}

/** Starts the installed server on its data folder, sends it the lines, and kills it. */
async function serveOnce(t, project, port, lines) {
  const program = join(project, 'node_modules/.bin/branchline');
  const server = spawn(program, ['--all-branches', '--config', 'config.txt', '--data', 'kept'], {
    cwd: project,
  });
  t.teardown(() => server.kill('SIGKILL'));
  const [stderr, closed] = [text(server.stderr), once(server, 'close')];
  server.stdout.resume();
  let replies;
  await until(async () => {
    if (server.exitCode !== null) throw new Error(await stderr);
    const wire = await openWire({ host: '127.0.0.1', port }).catch(() => undefined);
    const status = await wire?.ask('STATUS');
    if (status?.includes('"B":true')) replies = await wire.run(...lines);
    wire?.close();
    return replies !== undefined;
  });
  server.kill('SIGKILL');
  await closed;
  t.notRegex(await stderr, /Warning|"level":"(warn|error)"/);
  return replies;
}

function demo(project) {
  return run(project, join(project, 'node_modules/.bin/branchline'), ['demo'], SCRIPT);
}

test.after.always(() => rmSync(folder, { recursive: true, force: true }));

test.serial(
  'a tarball from npm pack installs with no warning, and demo runs a transaction there',
  async (t) => {
    const packed = await run(ROOT, 'npm', ['pack', '--silent', '--pack-destination', folder]);
    tarball = join(folder, packed.trim().split('\n').at(-1));
    const { project, warnings } = await install('packed', tarball);
    t.deepEqual(warnings, []);
    t.is(await demo(project), REPLIES);
  },
);

test.serial('the installed server commits to disk, is killed, and reads it back', async (t) => {
  const project = join(folder, 'packed');
  const { ports, release } = await reservePorts(2);
  t.teardown(release);
  const [a, b] = ports;
  writeFileSync(join(project, 'config.txt'), `A 127.0.0.1 ${a}\nB 127.0.0.1 ${b}\n`);
  const written = await serveOnce(t, project, a, ['BEGIN', 'DEPOSIT A.x 10', 'DEPOSIT B.y 5', 'COMMIT']);
  t.deepEqual(written, ['OK', 'OK', 'OK', 'COMMIT OK']);
  const read = await serveOnce(t, project, a, ['BEGIN', 'BALANCE A.x', 'BALANCE B.y', 'COMMIT']);
  t.deepEqual(read, ['OK', 'A.x = 10', 'B.y = 5', 'COMMIT OK']);
});

test.serial("an outside TypeScript project compiles against it without Node's types, and runs", async (t) => {
  const project = join(folder, 'packed');
  cpSync(fileURLToPath(new URL('outside', import.meta.url)), project, { recursive: true });
  await run(project, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')]);
  t.is(await run(project, process.execPath, ['main.js']), 'A.alice 70 B.bob 30 refused A.alice\n');
  const inside = run(project, process.execPath, ['-e', "import('branchline/dist/main.js')"]);
  await t.throwsAsync(inside, { message: /ERR_PACKAGE_PATH_NOT_EXPORTED/ });
});

test.serial('a CommonJS project finds the types of both entry points, and runs', async (t) => {
  const project = join(folder, 'packed');
  const tsc = [
    join(ROOT, 'node_modules/typescript/bin/tsc'),
    '--ignoreConfig',
    '--strict',
    '--lib',
    'es2022',
  ];
  for (const flags of [
    '--module node16',
    '--module nodenext',
    '--module commonjs --moduleResolution node10 --ignoreDeprecations 6.0',
  ]) {
    await t.notThrowsAsync(
      run(project, process.execPath, [...tsc, ...flags.split(' '), 'common.cts']),
      flags,
    );
  }
  for (const flags of [[], ['--no-experimental-require-module']]) {
    t.is(await run(project, process.execPath, [...flags, 'common.cjs']), 'A B\n');
  }
});

test.serial('tools can read its package.json', async (t) => {
  const name = ['--input-type=commonjs', '-p', "require('branchline/package.json').name"];
  t.is(await run(join(folder, 'packed'), process.execPath, name), 'branchline\n');
});

test.serial('the examples that the manual points to are installed, and run there', async (t) => {
  const installed = join(folder, 'packed/node_modules/branchline');
  const pages = [
    'README.md',
    ...readdirSync(join(installed, 'docs'), { recursive: true }).map((name) => `docs/${name}`),
  ];
  const manual = pages
    .filter((page) => page.endsWith('.md'))
    .map((page) => readFileSync(join(installed, page)));
  const examples = manual.join('\n').match(/examples\/[\w/-]+(\.\w+)?/g);
  t.true(examples.includes('examples/wallet.js'));
  t.deepEqual(
    examples.filter((path) => !existsSync(join(installed, path))),
    [],
  );
  t.not(await run(folder, process.execPath, [join(installed, 'examples/wallet.js')]), '');
  await t.throwsAsync(run(folder, join(installed, 'examples/course/server'), []), { message: /usage:/ });
});

test.serial('require and import give the same classes', async (t) => {
  const same =
    "import('branchline').then((m) => console.log(m.RequestError === require('branchline').RequestError))";
  t.is(await run(join(folder, 'packed'), process.execPath, ['--input-type=commonjs', '-e', same]), 'true\n');
});

test.serial('Jest in its default mode loads the client, which works there', async (t) => {
  const { project } = await install('tools', '--ignore-scripts', tarball, 'jest@30', 'esbuild@0.28');
  cpSync(fileURLToPath(new URL('jest', import.meta.url)), project, { recursive: true });
  const { numPassedTests } = JSON.parse(await run(project, 'npx', ['jest', '--json']));
  t.is(numPassedTests, 2);
});

test.serial('a bundled server says what to mark as external, and then runs', async (t) => {
  const project = join(folder, 'tools');
  cpSync(fileURLToPath(new URL('bundled.js', import.meta.url)), join(project, 'app.js'));
  async function runBundle(format, file, ...flags) {
    const options = ['--bundle', '--platform=node', `--format=${format}`, `--outfile=${file}`, ...flags];
    await run(project, 'npx', ['esbuild', 'app.js', ...options]);
    return run(project, process.execPath, [file]);
  }
  for (const bundle of [
    ['esm', 'out.mjs'],
    ['cjs', 'out.cjs'],
  ]) {
    const [advice] = /--external:[\w/]+/.exec(await runBundle(...bundle)) ?? [];
    t.is(await runBundle(...bundle, advice), '10\n');
  }
});

test.serial('each error keeps its name under a minifier', async (t) => {
  const project = join(folder, 'tools');
  cpSync(fileURLToPath(new URL('minified.js', import.meta.url)), join(project, 'names.js'));
  await run(project, 'npx', [
    'esbuild',
    'names.js',
    '--bundle',
    '--minify',
    '--platform=node',
    '--outfile=names.cjs',
  ]);
  const pairs = JSON.parse(await run(project, process.execPath, ['names.cjs']));
  t.true(pairs.length > 0);
  t.deepEqual(
    pairs.filter(([exported, name]) => exported !== name),
    [],
  );
});

test.serial('a git URL installs what is committed, and demo runs a transaction there', async (t) => {
  const { project } = await install('cloned', '--allow-git=all', `git+${pathToFileURL(resolve(ROOT)).href}`);
  t.is(await demo(project), REPLIES);
});
