import type { CommandModule } from 'yargs';
import { readTime } from '../../../protocol/data/typed-time.js';
import type { RestoreOptions } from './restore.js';

const last = (given: string | string[]): string => [given].flat().at(-1) ?? '';
const PATH = { type: 'string', requiresArg: true, coerce: last } as const;

export const restoreCommand: CommandModule<object, RestoreOptions & { file: string; data: string }> = {
  command: 'restore <file>',
  describe: 'Fill an empty data folder from a backup, and perhaps an archive',
  builder: (yargs) =>
    yargs
      // Elsewhere the last of a repeated option wins, but each --archive counts.
      .parserConfiguration({ 'dot-notation': false, 'boolean-negation': false })
      .positional('file', { type: 'string', demandOption: true, describe: 'What backup wrote' })
      .options({
        data: { ...PATH, default: './branchline-data', describe: 'The folder to fill' },
        config: {
          ...PATH,
          describe: "The new cluster's config, to check that it has all the backup's branches",
        },
        archive: {
          ...PATH,
          describe: "A server's --archive folder; repeat it for each",
          coerce: (folders: string | string[]) => [folders].flat(),
        },
        until: {
          ...PATH,
          describe: 'The moment to go back to, like 2026-11-30T14:02:00Z, or latest',
          coerce: (given: string | string[]) => {
            const text = last(given).trim();
            return text === 'latest' ? text : readTime('--until', text, 'end');
          },
        },
      })
      .check(({ archive, until }) => {
        if (archive === undefined) return until === undefined || '--until needs --archive';
        return until !== undefined || '--archive needs --until, with a time or "latest"';
      })
      .example(
        '$0 restore monday.backup --data /var/lib/branchline',
        'Then start the branches on that folder',
      )
      .example('$0 restore monday.backup --archive archive --until 2026-11-30T14:02:00Z', ''),
  handler: async ({ file, data, ...options }) => {
    const { restore } = await import('./restore.js');
    const warn = (message: string): void => console.error(`Warning: ${message}.`);
    console.log(`Restored ${await restore(file, data, { ...options, warn })} into ${data}.`);
  },
};
