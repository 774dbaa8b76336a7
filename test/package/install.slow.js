import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SCRIPT = 'BEGIN\nDEPOSIT A.foo 10\nDEPOSIT E.bar 5\nBALANCE A.foo\nCOMMIT\n';
const REPLIES = 'OK\nOK\nOK\nA.foo = 10\nCOMMIT OK\n';

const folder = mkdtempSync(join(tmpdir(), 'branchline-'));

async function run(cwd, program, args, input = '') {
  const running = promisify(execFile)(program, args, { cwd });
  running.child.stdin.on('error', () => undefined).end(input);
  return (await running).stdout;
}

async function install(name, source) {
  const project = join(folder, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), JSON.stringify({ name, private: true, type: 'module' }));
  await run(project, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', source]);
  return project;
}

function demo(project) {
  return run(project, join(project, 'node_modules/.bin/branchline'), ['demo'], SCRIPT);
}

test.after.always(() => rmSync(folder, { recursive: true, force: true }));

test.serial('a tarball from npm pack installs, and demo runs a transaction there', async (t) => {
  const packed = await run(ROOT, 'npm', ['pack', '--silent', '--pack-destination', folder]);
  const project = await install('packed', join(folder, packed.trim().split('\n').at(-1)));
  t.is(await demo(project), REPLIES);
});

test.serial("an outside TypeScript project compiles against it without Node's types, and runs", async (t) => {
  const project = join(folder, 'packed');
  cpSync(fileURLToPath(new URL('outside', import.meta.url)), project, { recursive: true });
  await run(project, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')]);
  t.is(await run(project, process.execPath, ['main.js']), 'A.alice 70 B.bob 30 refused A.alice\n');
  const inside = run(project, process.execPath, ['-e', "import('branchline/dist/main.js')"]);
  await t.throwsAsync(inside, { message: /ERR_PACKAGE_PATH_NOT_EXPORTED/ });
});

test.serial('a git URL installs what is committed, and demo runs a transaction there', async (t) => {
  const project = await install('cloned', `git+${pathToFileURL(resolve(ROOT)).href}`);
  t.is(await demo(project), REPLIES);
});
