import { existsSync } from 'node:fs';
import type { Settings } from '../branch/settings.js';
import { elsewhereFile } from '../moving/whereabouts.js';
import { dataFile } from '../storage/data-files.js';
import { Listener } from '../transport/listener.js';

/**
 * The branches that have been added to a launcher's config, at addresses where it cannot listen. They run
 * elsewhere, and have yet to join. A launcher that made files for one would hold a second, empty copy of it.
 */
export async function findNewcomers({ data, lines }: Settings): Promise<string[]> {
  if (data === undefined) return [];
  const added = lines.filter(
    ([name]) => ![dataFile, elsewhereFile].some((file) => existsSync(file(data, name))),
  );
  const newcomers: string[] = [];
  for (const [name, address] of added.length < lines.length ? added : []) {
    const port = new Listener(undefined, (socket) => socket.destroy());
    await port.open(address).catch(() => newcomers.push(name));
    port.close();
  }
  return newcomers;
}
