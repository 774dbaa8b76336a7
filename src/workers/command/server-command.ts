import type { CommandModule } from 'yargs';
import type { MountApi } from '../console/ledger-api.js';
import type { StartApi } from './api-beside.js';
import { checkServerFlags, SERVER_FLAGS, type ServerFlags } from './server-flags.js';

/** What `branchline` does when it is given no command. */
export function serverCommand(startApi: StartApi, mountApi: MountApi): CommandModule<object, ServerFlags> {
  return {
    command: '$0',
    describe: false,
    builder: (yargs) =>
      yargs
        .options(SERVER_FLAGS)
        .check(checkServerFlags)
        .example('$0 demo --tour', 'See it work, with nothing to set up')
        .example('$0 --all-branches', 'Run branches A to E on this machine')
        .example('$0 --branch C --config config.txt', 'Run branch C of a cluster')
        .example('$0 --branch C --take-over --config new.txt', 'Move branch C here')
        .example('$0 client --help', "Show a command's own options"),
    handler: async (flags) => (await import('./serve.js')).serve(flags, startApi, mountApi),
  };
}
