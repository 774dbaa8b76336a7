import type { InferredOptionTypes } from 'yargs';

/** The flags of every command that runs a script. */
export const scriptFlags = {
  'not-found': { type: 'string', requiresArg: true, describe: 'Print this in place of NOT FOUND' },
  strict: { type: 'boolean', describe: 'Stop with status 1 at the first transaction that fails' },
} as const;

export type ScriptFlags = InferredOptionTypes<typeof scriptFlags> & { script: string | undefined };
