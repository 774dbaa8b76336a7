import type { CommandModule } from 'yargs';
import { WAIT_POLICY_FLAG } from '../../protocol/peers/wait-policy.js';
import { checkPort } from '../http/api-command.js';
import { clusterOf, type ConnectionFlags, connectionFlags } from './connection-options.js';
import type { DemoFlags, StartDemo } from './demo.js';
import { type ScriptFlags, scriptFlags } from './script-flags.js';

const SCRIPT = {
  type: 'string',
  describe: 'File of commands',
  defaultDescription: 'standard input',
} as const;

export const clientCommand: CommandModule<object, ConnectionFlags & ScriptFlags> = {
  command: 'client [script]',
  describe: 'Run commands from a terminal, a pipe or a file',
  builder: (yargs) =>
    yargs
      .positional('script', SCRIPT)
      .options({ ...connectionFlags, ...scriptFlags })
      .example('$0 client --config config.txt', 'Type commands at a prompt')
      .example('$0 client payday.txt --strict', 'Run a file until something fails'),
  async handler(flags) {
    const { attachClient } = await import('./client.js');
    process.exitCode = await attachClient(await clusterOf(flags), flags);
  },
};

export function demoCommand(startDemo: StartDemo): CommandModule<object, DemoFlags> {
  return {
    command: 'demo [script]',
    describe: 'Start five branches in memory, with a client attached',
    builder: (yargs) =>
      yargs
        .positional('script', SCRIPT)
        .options({
          tour: { type: 'boolean', describe: 'First play a short narrated example' },
          api: {
            type: 'string',
            requiresArg: true,
            describe: 'Serve the HTTP API on this port, until interrupted',
          },
          'wait-policy': WAIT_POLICY_FLAG,
          ...scriptFlags,
        })
        .check(({ api }) => checkPort('api', api))
        .example('$0 demo --tour', 'Watch an example, then type your own'),
    async handler(flags) {
      const { runDemo } = await import('./demo.js');
      process.exitCode = await runDemo(startDemo, flags);
    },
  };
}
