import type { CommandModule } from 'yargs';

const PATH = { type: 'string', requiresArg: true } as const;

export const restoreCommand: CommandModule<
  object,
  { file: string; data: string; config: string | undefined }
> = {
  command: 'restore <file>',
  describe: 'Fill an empty data folder from a backup',
  builder: (yargs) =>
    yargs
      .positional('file', { type: 'string', demandOption: true, describe: 'What backup wrote' })
      .options({
        data: { ...PATH, default: './branchline-data', describe: 'The folder to fill' },
        config: {
          ...PATH,
          describe: "The new cluster's config, to check that it has all the backup's branches",
        },
      })
      .example(
        '$0 restore monday.backup --data /var/lib/branchline',
        'Then start the branches on that folder',
      ),
  handler: async ({ file, data, config }) => {
    const { restore } = await import('./restore.js');
    console.log(`Restored ${await restore(file, data, config)} into ${data}.`);
  },
};
