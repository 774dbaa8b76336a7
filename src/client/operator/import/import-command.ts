import { parseArgs } from 'node:util';
import type { CommandModule, InferredOptionTypes } from 'yargs';
import { quote } from '../../../protocol/problem.js';
import { clusterOf, type ConnectionFlags, connectionFlags } from '../../cli/connection-options.js';
import { fold, type Role, ROLES, type Stated } from './read/columns.js';

const text = { type: 'string', requiresArg: true } as const;

const SET_ROLES = ROLES.filter((role) => role !== 'id');

const FLAGS = {
  'dry-run': { type: 'boolean', describe: 'Check the file against the ledger, and apply nothing' },
  column: {
    ...text,
    describe: `ROLE=HEADER, once for each of ${ROLES.join(', ')}`,
    coerce: (): Stated => readRoles('column', 'HEADER', ROLES),
  },
  set: {
    ...text,
    describe: 'ROLE=VALUE for every row, like to=A.shop',
    coerce: () => readRoles('set', 'VALUE', SET_ROLES),
  },
  where: { ...text, describe: 'HEADER=VALUE: take only such rows; may be repeated', coerce: readWhere },
  'ignore-column': {
    ...text,
    describe: 'A header, like status, that does not decide which rows count',
    coerce: (): string[] => everyValueOf('ignore-column'),
  },
  sheet: { ...text, describe: "A workbook's sheet, by name or number" },
  spread: { ...text, describe: 'Place names that have no branch on these, like A,B,C' },
  decimals: { ...text, describe: 'With 2, read 10.50 as 1050', coerce: readDecimals },
  'decimal-mark': {
    choices: ['point', 'comma'],
    requiresArg: true,
    describe: 'How to read 1,000 or 1.000 where the file leaves a doubt',
  },
  'skip-zeros': { type: 'boolean', describe: 'Leave out transfers of 0' },
  signed: { type: 'boolean', describe: 'Read a negative amount as the reverse payment' },
  'ignore-signs': {
    type: 'boolean',
    conflicts: 'signed',
    describe: 'Read -5 as 5, where from and to show the direction',
  },
  batch: { ...text, describe: 'Under a new label, transfers without an id are applied anew' },
  'retry-refused': { type: 'boolean', describe: 'Try afresh the transfers that an earlier run had refused' },
  resume: { type: 'boolean', describe: 'If asked: this is the file that an earlier release began' },
  yes: { type: 'boolean', describe: 'Take rows as they stand where import is in doubt' },
} as const;

type ImportFlags = ConnectionFlags & InferredOptionTypes<typeof FLAGS> & { file: string };

export const importCommand: CommandModule<object, ImportFlags> = {
  command: 'import <file>',
  describe: 'Load balances or transfers from CSV, JSON or .xlsx',
  builder: (yargs) =>
    yargs
      .positional('file', {
        type: 'string',
        demandOption: true,
        describe: 'With the columns account,balance or from,to,amount[,id][,memo]',
      })
      .options({ ...connectionFlags, ...FLAGS })
      .example('$0 import balances.csv --config config.txt', 'Open accounts')
      .example('$0 import payroll.csv --batch 2026-03', "Pay this month's wages, once")
      .example('$0 import shop.xlsx --column from=Customer --decimals 2', 'Read dollars as cents'),
  handler: async (flags) => {
    const { runImport } = await import('./run-import.js');
    const allApplied = await runImport(await clusterOf(flags), flags.file, {
      ...flags,
      columns: flags.column ?? {},
      ignore: flags.ignoreColumn,
      spread: flags.spread?.split(',').map((branch) => branch.trim()) ?? [],
    });
    if (!allApplied) process.exitCode = 1;
  },
};

/** yargs is set to keep only the last of a repeated flag, so these come from the command line itself. */
function everyValueOf(flag: string): string[] {
  const { values } = parseArgs({ strict: false, options: { [flag]: { type: 'string', multiple: true } } });
  return [values[flag] ?? []].flat().map(String);
}

function readRoles(flag: string, what: string, roles: Role[]): Stated {
  const stated: Stated = {};
  for (const pair of everyValueOf(flag)) {
    const role = roles.find((role) => pair.toLowerCase().startsWith(`${role}=`));
    if (role === undefined)
      throw new Error(`--${flag} ${quote(pair)} is not ROLE=${what}; the roles are ${roles.join(', ')}`);
    if (role in stated) throw new Error(`--${flag} names "${role}" twice`);
    stated[role] = pair.slice(role.length + 1).trim();
  }
  return stated;
}

function readWhere(): Map<string, string[]> {
  const where = new Map<string, string[]>();
  for (const pair of everyValueOf('where')) {
    const [header = '', value] = pair.split(/=(.*)/s).map(fold);
    if (value === undefined) throw new Error(`--where ${quote(pair)} is not HEADER=VALUE`);
    where.set(header, [...(where.get(header) ?? []), value]);
  }
  return where;
}

function readDecimals(text: string): number {
  if (/^(\d|1[0-8])$/.test(text)) return Number(text);
  throw new Error(`--decimals ${quote(text)} is not a whole number from 0 to 18`);
}
