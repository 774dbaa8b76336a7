import { isDeepStrictEqual } from 'node:util';
import { type Config, formatAddress } from '../../protocol/config.js';
import { watchFiles } from '../../protocol/watch-files.js';
import type { Running } from '../hosting/hosting.js';
import type { Logger } from '../runtime/logger.js';
import { accessSources } from './read-access.js';
import { type Contents, makePlan, readConfig } from './read-plan.js';
import type { ServerFlags } from './server-flags.js';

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
    checkChange(current.config, config, running);
    return (contents) => ({ ...contents, config });
  });
  for (const source of accessSources(flags)) {
    follow(source.files, async () => {
      const part = await source.read();
      return (contents) => ({ ...contents, access: { ...contents.access, ...part } });
    });
  }
}

function checkChange(old: Config, config: Config, { addresses }: Running): void {
  const shape = (of: Config): unknown =>
    new Map([...of.addresses].map(([name, lines]) => [name, lines.length]));
  if (!isDeepStrictEqual(shape(old), shape(config)))
    throw new Error('a change to the list of branches needs a restart');
  for (const [branch, address] of Object.entries(addresses)) {
    if (!config.addresses.get(branch)?.some((line) => isDeepStrictEqual(line, address)))
      throw new Error(
        `branch ${branch} listens on ${formatAddress(address)}, and a new address needs a restart`,
      );
  }
}
