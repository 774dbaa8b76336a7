import type { CommandModule } from 'yargs';
import { clusterOf, connectionFlags, withBank } from '../cli/connection-options.js';
import { importCommand } from './import/import-command.js';
import { TIME_HELP, timeFlag } from './time-flag.js';

/** Gives the handler the types of the flags that the builder declares. */
function command<Flags>(module: CommandModule<object, Flags>): CommandModule<object, Flags> {
  return module;
}

const exportCommand = command({
  command: 'export',
  describe: 'Print all balances as of one instant',
  builder: (yargs) =>
    yargs
      .options({
        ...connectionFlags,
        json: { type: 'boolean', describe: 'Print JSON instead of CSV' },
        at: timeFlag('at', 'end', 'Print the balances as they were then'),
      })
      .epilogue(TIME_HELP)
      .example('$0 export --config config.txt > balances.csv', 'Save what import can load again')
      .example('$0 export --at 2026-11-30', "The balances at November's end"),
  handler: async (flags) => {
    const { runExport } = await import('./export.js');
    await runExport(await clusterOf(flags), flags.json === true ? 'json' : 'csv', flags.at);
  },
});

const statementCommand = command({
  command: 'statement <account>',
  describe: "Print an account's history as CSV, oldest first",
  builder: (yargs) =>
    yargs
      .positional('account', { type: 'string', demandOption: true, describe: 'Like A.alice' })
      .options({
        ...connectionFlags,
        from: timeFlag('from', 'start', 'Leave out what came before this time'),
        until: timeFlag('until', 'end', 'Leave out what came after this time'),
      })
      .check(({ from = -Infinity, until = Infinity }) => from <= until || '--from is later than --until')
      .epilogue(TIME_HELP)
      .example('$0 statement A.alice --from 2026-11 --until 2026-11', 'All of November'),
  handler: async (flags) => {
    const { runStatement } = await import('./statement.js');
    await runStatement(await clusterOf(flags), flags.account, flags);
  },
});

const paymentFlags = {
  ...connectionFlags,
  json: { type: 'boolean', describe: 'Print a line of JSON for each payment' },
} as const;

const findCommand = command({
  command: 'find <tag> [value]',
  describe: 'Show the payments that have a tag, newest first',
  builder: (yargs) =>
    yargs
      .positional('tag', { type: 'string', demandOption: true, describe: "The tag's name" })
      .positional('value', {
        type: 'string',
        describe: 'Its exact value; write --value=-x if it begins with a dash',
      })
      .options(paymentFlags)
      .check(({ value }) => value !== undefined || "Give the tag's value too, like: find order 17")
      .example('$0 find order 17', 'All that was paid and refunded for an order'),
  handler: async (flags) => {
    const { runFind } = await import('./show-payments.js');
    await withBank(flags, (bank) =>
      runFind(bank, flags.tag, flags.value ?? '', flags.json ? 'json' : 'text'),
    );
  },
});

const lookupCommand = command({
  command: 'lookup <id>',
  describe: 'Show what became of an id, and what it moved',
  builder: (yargs) =>
    yargs
      .positional('id', { type: 'string', demandOption: true, describe: 'Like A.order-17' })
      .options(paymentFlags)
      .example('$0 lookup A.order-17', 'Exit with 1 if the id has not been used'),
  handler: async (flags) => {
    const { runLookup } = await import('./show-payments.js');
    await withBank(flags, (bank) => runLookup(bank, flags.id, flags.json ? 'json' : 'text'));
  },
});

const changesCommand = command({
  command: 'changes',
  describe: "Print each transaction's entries as a line of JSON, oldest first",
  builder: (yargs) =>
    yargs
      .options({
        ...connectionFlags,
        after: {
          type: 'string',
          requiresArg: true,
          describe: 'Resume behind the line that has this "cursor"',
        },
        from: timeFlag('from', 'start', 'Without --after, begin at this time'),
        'with-rules': { type: 'boolean', describe: "Include the changes to accounts' rules" },
        follow: { type: 'boolean', describe: 'On catching up, wait for more' },
      })
      .epilogue(TIME_HELP)
      .example('$0 changes --follow --config config.txt', 'Print all so far, then each commit as it comes'),
  handler: async (flags) => {
    const { jsonLine, print } = await import('./output.js');
    const { after, follow, 'with-rules': withRules } = flags;
    const from = flags.from === undefined ? undefined : new Date(flags.from);
    await withBank(flags, async (bank) => {
      for await (const change of bank.changes({ after, from, withRules, follow }))
        if (!(await print(jsonLine(change)))) return;
    });
  },
});

const auditCommand = command({
  command: 'audit',
  describe: 'Check that histories, holds, refunds and tags add up',
  builder: (yargs) =>
    yargs.options(connectionFlags).example('$0 audit --config config.txt', 'Exit with 1 if any does not'),
  handler: async (flags) => {
    const { runAudit } = await import('./audit.js');
    if (!(await runAudit(await clusterOf(flags)))) process.exitCode = 1;
  },
});

const backupCommand = command({
  command: 'backup <file>',
  describe: 'Save all of a running cluster as of one instant',
  builder: (yargs) =>
    yargs
      .positional('file', { type: 'string', demandOption: true, describe: 'Where to write the backup' })
      .options(connectionFlags)
      .example('$0 backup monday.backup --config config.txt', 'Save accounts, history, records and ids'),
  handler: async (flags) => {
    const { runBackup } = await import('./backup.js');
    await runBackup(await clusterOf(flags), flags.file);
  },
});

const statusCommand = command({
  command: 'status',
  describe: 'Show which branches are up, and who blocks whom',
  builder: (yargs) =>
    yargs
      .options({ ...connectionFlags, json: { type: 'boolean', describe: 'Print JSON instead of a table' } })
      .example(
        '$0 status --config config.txt',
        'Exit with 1 if a branch is down, unlinked or has a fast clock',
      ),
  handler: async (flags) => {
    const { runStatus } = await import('./run-status.js');
    const allUp = await runStatus(await clusterOf(flags), flags.json === true ? 'json' : 'text');
    if (!allUp) process.exitCode = 1;
  },
});

const abandonCommand = command({
  command: 'abandon <branch>',
  describe: 'Go on without a branch that is lost for good',
  builder: (yargs) => {
    const { 'secret-file': secretFile, ...flags } = connectionFlags;
    const ruling = { type: 'string', requiresArg: true } as const;
    return yargs
      .positional('branch', {
        type: 'string',
        demandOption: true,
        describe: 'Its name; or several, like D,E',
      })
      .options({
        ...flags,
        'peer-secret-file': {
          ...secretFile,
          describe: 'File that holds the peer secret',
          defaultDescription: '$BRANCHLINE_PEER_SECRET',
        },
        yes: { type: 'boolean', describe: 'Do it; without this, only show what would be done' },
        commit: { ...ruling, describe: 'If asked to rule: the transactions to commit, with commas between' },
        abort: { ...ruling, describe: 'If asked to rule: the transactions to abort' },
      })
      .example('$0 abandon E --config config.txt', 'Show what would become of the transactions in doubt');
  },
  handler: async (flags) => {
    const { runAbandon } = await import('./abandon.js');
    const fallback = process.env['BRANCHLINE_PEER_SECRET'] ?? '';
    const cluster = await clusterOf({ ...flags, 'secret-file': flags['peer-secret-file'] }, fallback);
    const [commit = [], abort = []] = [flags.commit?.split(','), flags.abort?.split(',')];
    await runAbandon(cluster, flags.branch.split(','), { yes: flags.yes === true, commit, abort });
  },
});

export const operatorCommands = [
  importCommand,
  exportCommand,
  statementCommand,
  findCommand,
  lookupCommand,
  changesCommand,
  auditCommand,
  backupCommand,
  statusCommand,
  abandonCommand,
] as CommandModule[];
