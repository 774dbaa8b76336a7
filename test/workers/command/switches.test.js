import test from 'ava';
import yargs from 'yargs';
import { clientCommand, demoCommand } from '../../../dist/client/cli/client-commands.js';
import { apiCommand } from '../../../dist/client/http/api-command.js';
import { operatorCommands } from '../../../dist/client/operator/operator-commands.js';
import { describeMisreadSwitch } from '../../../dist/protocol/switches.js';
import { restoreCommand } from '../../../dist/workers/command/restore/restore-command.js';
import { serverCommand } from '../../../dist/workers/command/server-command.js';
import { exported, importText } from '../../client/operator/commands.js';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';

/** Each command as it is typed, with the switches that it declares. Its files do not exist, so none can run. */
const TABLE = [
  serverCommand(),
  apiCommand(),
  clientCommand,
  demoCommand(),
  ...operatorCommands,
  restoreCommand,
].map(({ command, builder }) => {
  const { boolean, string } = builder(yargs([]).help(false).version(false)).getOptions();
  const words = command.replace(/[<[]\w+[>\]]/g, 'missing').split(' ');
  return {
    name: words[0],
    words: [
      ...words.filter((word) => word !== '$0'),
      ...(string.includes('config') ? ['--config=missing'] : []),
    ],
    switches: [...new Set(boolean)],
  };
});
const REFUSED = ['yes', '1', 'on', 'TRUE', 'y', '', 'flase', 'true ', 'no\n'];
const OFF = ['false', '"false"', 'False', 'no', 'off', '0'];

test('the table has the switches of every command', (t) => {
  const switchesOf = (name) => TABLE.find((row) => row.name === name).switches;
  t.true(switchesOf('$0').includes('insecure'));
  t.true(['dry-run', 'tls'].every((name) => switchesOf('import').includes(name)));
});

for (const { name, words, switches } of TABLE) {
  test.serial(`${name} refuses a value that a switch would misread`, async (t) => {
    const cwd = scratch(t).folder;
    const refuses = async (flag, index) => {
      const value = REFUSED[index % 3];
      t.deepEqual(await runMain([...words, `--${flag}=${value}`], { cwd }), {
        code: 2,
        stdout: '',
        stderr: `branchline: --${flag} does not take the value "${value}": give it alone, or with =true or =false; see branchline --help\n`,
      });
    };
    for (const [index, flag] of (switches.length > 0 ? switches : ['help']).entries())
      await refuses(flag, index);
  });
}

test('every switch has the value that was meant, or is refused', (t) => {
  for (const flag of new Set(TABLE.flatMap(({ switches }) => switches))) {
    const read = (...words) => {
      const parsed = yargs(words).boolean(flag).alias(flag, 'x').parseSync();
      return describeMisreadSwitch(words, parsed) === undefined ? parsed[flag] : 'refused';
    };
    const camel = flag.replace(/-(\w)/g, (_, letter) => letter.toUpperCase());
    for (const typed of [`--${flag}`, `--${camel}`, '-x']) {
      t.deepEqual([read(typed), read(`${typed}=true`), read(typed, 'true')], [true, true, true]);
      t.false(read(typed, 'false'));
      for (const value of OFF) t.false(read(`${typed}=${value}`));
      for (const value of REFUSED) t.is(read(`${typed}=${value}`), 'refused', `${typed}=${value}`);
      t.is(read(`${typed}=yes`, typed), 'refused');
      t.is(read('--', typed), 'refused');
    }
    t.is(read('-x1'), 'refused');
    t.is(read('--other=yes'), undefined);
  }
});

test.serial('an import that was meant as a dry run moves no money', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'] });
  const run = async (flag) => (await importText(t, cluster, 'account,balance\nA.x,5\n', flag)).code;
  t.deepEqual(
    await Promise.all(['--dry-run=yes', '--dryRun=1', '-h=1', '--dry-run=true'].map(run)),
    [2, 2, 2, 0],
  );
  t.deepEqual(await exported(cluster), {});
  t.is(await run('--dry-run=false'), 0);
  t.deepEqual(await exported(cluster), { 'A.x': 5n });
});
