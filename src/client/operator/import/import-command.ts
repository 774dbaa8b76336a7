import type { CommandModule } from 'yargs';
import { type ConnectionFlags, connectionFlags } from '../../cli/connection-options.js';
import { clusterOf } from '../cluster-of.js';
import type { DecimalMark } from './amount-column.js';

interface ImportFlags extends ConnectionFlags {
  file: string;
  'dry-run': boolean | undefined;
  'decimal-mark': DecimalMark | undefined;
  batch: string | undefined;
}

export const importCommand: CommandModule<object, ImportFlags> = {
  command: 'import <file>',
  describe: 'Load opening balances or transfers from a CSV or JSON file',
  builder: (yargs) =>
    yargs
      .positional('file', {
        type: 'string',
        demandOption: true,
        describe: 'With the columns account,balance or from,to,amount[,id]',
      })
      .options({
        ...connectionFlags,
        'dry-run': { type: 'boolean', describe: 'Check the file, and apply nothing' },
        'decimal-mark': {
          choices: ['point', 'comma'] as const,
          requiresArg: true,
          describe: 'How to read 1,000 or 1.000 where the file leaves a doubt',
        },
        batch: {
          type: 'string',
          requiresArg: true,
          describe: 'Under a new label, transfers without an id are applied anew',
        },
      })
      .example('$0 import balances.csv --config config.txt', 'Open accounts')
      .example('$0 import payroll.csv --batch 2026-03', "Pay this month's wages, once"),
  handler: async (flags) => {
    const { runImport } = await import('./run-import.js');
    const { file, batch, 'dry-run': dryRun, 'decimal-mark': decimalMark } = flags;
    const allApplied = await runImport(await clusterOf(flags), file, { dryRun, decimalMark, batch });
    if (!allApplied) process.exitCode = 1;
  },
};
