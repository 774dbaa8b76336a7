import type { CommandModule } from 'yargs';
import { POWERS } from '../../../protocol/data/caller.js';

const NAME = {
  type: 'string',
  demandOption: true,
  describe: "The key's name, which the ledger records as by",
} as const;
const FILE = {
  type: 'string',
  requiresArg: true,
  default: 'keys.json',
  describe: 'The file that the servers take as --keys-file',
  coerce: last<string>,
} as const;

export const keysCommand: CommandModule = {
  command: 'keys',
  describe: 'Add, list or remove the keys that clients connect with',
  builder: (yargs) =>
    yargs
      // Elsewhere the last of a repeated option wins, but each --accounts counts.
      .parserConfiguration({ 'greedy-arrays': false, 'dot-notation': false, 'boolean-negation': false })
      .command({
        command: 'add <name>',
        describe: 'Make a key, or give one a further secret, and print the secret',
        builder: (add) =>
          add.positional('name', NAME).options({
            file: FILE,
            can: {
              choices: POWERS,
              requiresArg: true,
              coerce: last<(typeof POWERS)[number]>,
              describe: 'What it may do',
            },
            accounts: {
              type: 'string',
              array: true,
              requiresArg: true,
              describe: 'Limit it to names that begin so after the dot; may be repeated',
            },
          }),
        handler: async ({ file, name, can, accounts }) =>
          console.log(await (await import('./edit-keys.js')).addKey(file, name, can, accounts)),
      })
      .command({
        command: 'list',
        describe: 'Show each key, and what it may do',
        builder: (list) => list.options({ file: FILE }),
        handler: async ({ file }) => {
          for (const line of await (await import('./edit-keys.js')).listKeys(file)) console.log(line);
        },
      })
      .command({
        command: 'remove <name>',
        describe: 'Remove a key, which ends its connections',
        builder: (remove) =>
          remove.positional('name', NAME).options({
            file: FILE,
            'keep-newest': { type: 'boolean', describe: 'Remove only its older secrets' },
          }),
        handler: async ({ file, name, keepNewest }) =>
          (await import('./edit-keys.js')).removeKey(file, name, keepNewest === true),
      })
      .demandCommand(1, 'give keys add, keys list or keys remove')
      .example('$0 keys add shop --can pay --accounts user- --accounts shop-', 'A key for one service'),
  handler: () => undefined,
};

function last<Value>(given: Value | Value[]): Value {
  return Array.isArray(given) ? (given.at(-1) as Value) : given;
}
