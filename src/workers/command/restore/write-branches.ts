import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { BackupHeader, BackupPart } from '../../../protocol/backup/backup-format.js';
import { type Key, nameOf } from '../../../protocol/data/keys.js';
import { NOTHING } from '../../../protocol/data/values.js';
import type { DumpRow } from '../../../protocol/language/pages.js';
import type { Cut } from '../../archive/cut.js';
import { balanceOf } from '../../engine/ledger/account-rules.js';
import type { CommitRecord } from '../../engine/state/log.js';
import { HOMES_NOTE, identityNote } from '../../storage/notes.js';
import { Database } from '../../storage/sqlite/database.js';
import { commitOf } from './commit-of-row.js';
import { EntrySorter } from './entry-sorter.js';
import { RestoredEpochs } from './restored-epochs.js';

/** Nobody waits for a restore's checkpoints, and each writes most leaves again, so they are fewer. */
const SIZES = { checkpointWork: 600_000 };

export interface Sources {
  readonly header: BackupHeader;
  readonly parts: AsyncIterable<BackupPart>;
  /** Where the archive is to take the backup, if there is one. */
  readonly cut: Cut | undefined;
  readonly onReplay: (commits: number) => void;
}

/** Makes a data file for each branch, by playing back the commits that made its rows, and then the archive's. */
export async function writeBranches(
  { header, parts, cut, onReplay }: Sources,
  folder: string,
): Promise<void> {
  const names = (cut?.archives.map(({ member }) => member) ?? header.branches).map(({ name }) => name);
  const epochs = new RestoredEpochs(header, names, cut?.fences);
  // An abandoned branch's rows are left out, even if a replacement has its name.
  const kept = header.branches.filter(
    ({ identity }) => cut?.archives.some(({ member }) => member.identity === identity) ?? true,
  );
  let writer: BranchWriter | undefined;
  try {
    for await (const part of parts) {
      if (part.kind === 'rows') {
        epochs.noticeRows(part.rows);
        writer?.add(part.rows);
      } else if (part.kind === 'branch') {
        writer?.finish();
        writer = kept.some(({ name }) => name === part.branch)
          ? new BranchWriter(folder, part.branch)
          : undefined;
      }
    }
    writer?.finish();
    for (const archive of cut?.archives ?? []) {
      writer = new BranchWriter(folder, archive.member.name);
      for (const commits of archive.commits(cut?.time ?? 0)) {
        for (const { txn } of commits) epochs.notice(txn);
        writer.replay(commits);
        onReplay(commits.length);
        // A signal must be heard.
        await nextTurn();
      }
      writer.finish();
    }
  } finally {
    writer?.close();
  }
  introduce(folder, names, { ...header, time: cut?.time ?? header.time }, epochs);
}

class BranchWriter {
  readonly #branch: string;
  readonly #database: Database;
  readonly #scratch: string;
  #unsorted: EntrySorter | undefined;

  constructor(folder: string, branch: string) {
    this.#branch = branch;
    this.#database = Database.open({ folder, branch, sizes: SIZES });
    this.#scratch = join(folder, `${branch}.sorting`);
  }

  add(rows: DumpRow[]): void {
    const byAccount = rows.filter(([kind]) => kind === 'account');
    if (byAccount.length > 0) (this.#unsorted ??= new EntrySorter(this.#scratch)).add(byAccount);
    const others = rows.filter(([kind]) => kind !== 'account');
    // A balance follows its account's entries.
    if (others.length > 0) this.#sort();
    this.#take(others.map(commitOf));
  }

  /** A commit holds new balances, so on top of another history it would make or lose money. */
  replay(commits: readonly CommitRecord[]): void {
    const balances = new Map<Key, bigint>();
    for (const { txn, writes } of commits) {
      for (const { key, value, amount } of writes) {
        if (typeof value !== 'bigint') continue;
        const former = balances.get(key) ?? balanceOf(this.#database.store.get(key) ?? NOTHING);
        if (former + amount !== value)
          throw new Error(
            `the archive does not continue this backup: ${txn} found ${value - amount} in ${this.#branch}.${nameOf(key)}, which has ${former}`,
          );
        balances.set(key, value);
      }
    }
    this.#take(commits);
  }

  finish(): void {
    this.#sort();
    this.#database.checkpoint();
    this.close();
  }

  close(): void {
    this.#unsorted?.close();
    this.#database.close();
  }

  #take(commits: readonly CommitRecord[]): void {
    this.#database.take(commits);
    if (this.#database.checkpointDue) this.#database.checkpoint();
  }

  #sort(): void {
    for (const rows of this.#unsorted?.sorted() ?? []) this.#take(rows.map(commitOf));
    this.#unsorted?.close();
    this.#unsorted = undefined;
  }
}

/**
 * Each branch starts above its former epoch and time, so no transaction id repeats and no history runs backwards.
 * Each has a new identity, so it links only with branches of this same restore, and begins an archive of its own.
 */
function introduce(folder: string, names: string[], header: BackupHeader, epochs: RestoredEpochs): void {
  const identities = new Map(names.map((name) => [name, randomUUID()]));
  for (const branch of names) {
    const database = Database.open({ folder, branch });
    try {
      database.header.epoch = epochs.storedBy(branch);
      database.take([
        { type: 'ceiling', time: header.time },
        ...epochs.fences.map((fence) => ({ type: 'fence' as const, fence })),
      ]);
      database.header.notes[HOMES_NOTE] = (
        header.homes ?? header.branches.map(({ name }) => name).sort()
      ).join();
      for (const [name, identity] of identities) {
        if (name === branch) database.header.identity = identity;
        else database.header.notes[identityNote(name)] = identity;
      }
      database.checkpoint();
    } finally {
      database.close();
    }
  }
}
