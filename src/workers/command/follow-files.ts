import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../protocol/config.js';
import { watchFiles } from '../../protocol/watch-files.js';
import type { Running } from '../hosting/hosting.js';
import type { Logger } from '../runtime/logger.js';
import { accessSources } from './read-access.js';
import { type Contents, makePlan, readConfig } from './read-plan.js';
import type { ServerFlags } from './server-flags.js';
import { counted } from '../../protocol/problem.js';

type Change = (contents: Contents) => Contents;

/** Reads each file again when it changes. Each stands alone, so a faulty config cannot keep a removed key alive. */
export function followFiles(flags: ServerFlags, first: Contents, running: Running, logger: Logger): void {
  let current = first;
  let turn: Promise<unknown> = Promise.resolve();
  const follow = (files: readonly (string | undefined)[], read: () => Promise<Change>): void => {
    const paths = files.filter((file) => file !== undefined);
    const apply = async (change: Change): Promise<void> => {
      const changed = change(current);
      if (isDeepStrictEqual(changed, current)) return;
      running.update((await makePlan(flags, changed)).settings);
      current = changed;
      logger.info(`read ${paths.join(', ')} again`);
    };
    const reload = async (): Promise<void> => {
      const change = await read();
      const applied = turn.then(() => apply(change));
      turn = applied.catch(() => undefined);
      await applied;
    };
    watchFiles(paths, reload, (message) =>
      logger.error(`${message}; the last good ${paths.join(', ')} stays in force`),
    );
  };
  follow([flags.config], async () => {
    const config = await readConfig(flags);
    checkChange(first.config, config);
    return (contents) => ({ ...contents, config });
  });
  for (const source of accessSources(flags)) {
    follow(source.files, async () => {
      const part = await source.read();
      return (contents) => ({ ...contents, access: { ...contents.access, ...part } });
    });
  }
}

/** A config may add branches, and change addresses. */
function checkChange(first: Config, config: Config): void {
  for (const [branch, { length }] of first.addresses) {
    if (config.addresses.get(branch)?.length !== length)
      throw new Error(
        `the config had ${counted(length, 'line')} for ${branch}, and a change to that needs a restart`,
      );
  }
}
