import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { type FileHandle, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Power } from '../../../protocol/data/caller.js';
import { counted, quote } from '../../../protocol/problem.js';
import { codeOf, describeSystemError } from '../../../protocol/thrown.js';
import { syncFolder } from '../../storage/data-files.js';
import { fingerprint } from '../../transport/access.js';
import { formatKeysFile, type KeyEntry, parseKey, readKeysFile } from './keys-file.js';

const PATIENCE_MILLISECONDS = 5000;

/** Gives the new secret. For a name that exists, `can` and `accounts` may be left out. */
export async function addKey(file: string, name: string, can?: Power, accounts?: string[]): Promise<string> {
  const secret = `bl_${randomBytes(32).toString('base64url')}`;
  const added = { sha256: fingerprint(secret), added: new Date().toISOString() };
  await edit(file, (keys) => {
    const old = keys.find((key) => key.name === name);
    if ((can ?? old) === undefined) throw new Error('a new key needs --can read, pay or admin');
    const key = parseKey({
      name,
      can: can ?? old?.can,
      accounts: accounts ?? old?.accounts,
      secrets: [...(old?.secrets ?? []), added],
    });
    if (old === undefined) return [...keys, key];
    if (key.can !== old.can || !isDeepStrictEqual(new Set(key.accounts), new Set(old.accounts)))
      throw new Error(`the key ${name} exists, and ${describeRights(old)}; remove it first, or edit ${file}`);
    return keys.map((each) => (each === old ? key : each));
  });
  return secret;
}

export async function removeKey(file: string, name: string, keepNewest: boolean): Promise<void> {
  await edit(file, (keys) => {
    if (!keys.some((key) => key.name === name)) throw new Error(`${file} has no key ${quote(name)}`);
    if (!keepNewest) return keys.filter((key) => key.name !== name);
    return keys.map((key) => (key.name === name ? { ...key, secrets: key.secrets.slice(-1) } : key));
  });
}

export async function listKeys(file: string): Promise<string[]> {
  return (await readKeysFile(file)).map((key) => {
    const dates = key.secrets.flatMap(({ added }) => added?.slice(0, 10) ?? []).join(', ');
    return `${key.name} ${describeRights(key)}; ${counted(key.secrets.length, 'secret')}${dates && `, added ${dates}`}`;
  });
}

function describeRights({ can, accounts }: KeyEntry): string {
  return `can ${can}, on ${accounts === null ? 'all accounts' : `accounts that begin with ${accounts.join(' or ')}`}`;
}

/** The draft is also the lock, so that two edits at once lose neither. A server never sees half a file. */
async function edit(given: string, change: (keys: KeyEntry[]) => KeyEntry[]): Promise<void> {
  const exists = existsSync(given);
  const file = exists ? await realpath(given) : given;
  const draftPath = `${file}.new`;
  const draft = await openDraft(draftPath);
  try {
    await draft.writeFile(formatKeysFile(change(existsSync(file) ? await readKeysFile(given) : [])));
    if (exists) {
      // The server may run as another user, who must still be able to read it.
      const { mode, uid, gid } = await stat(file);
      await draft.chown(uid, gid).catch(() => undefined);
      await draft.chmod(mode);
    }
    await draft.sync();
    await rename(draftPath, file);
  } catch (error) {
    await rm(draftPath);
    throw error;
  } finally {
    await draft.close();
  }
  syncFolder(dirname(file));
}

async function openDraft(path: string): Promise<FileHandle> {
  for (const deadline = performance.now() + PATIENCE_MILLISECONDS; ; await delay(20)) {
    try {
      return await open(path, 'wx', 0o600);
    } catch (cause) {
      if (codeOf(cause) !== 'EEXIST')
        throw new Error(`cannot write ${path}: ${describeSystemError(cause)}`, { cause });
      if (performance.now() > deadline)
        throw new Error(`${path} is in the way; unless another edit is running, remove it`, { cause });
    }
  }
}
