import type { BackupHeader } from '../../../protocol/backup/backup-format.js';
import type { Fence } from '../../../protocol/peers/fence.js';
import type { DumpRow } from '../../../protocol/language/pages.js';
import { coordinatorOf, epochOf } from '../../../protocol/data/transaction-id.js';

/** The end of a used id's value, from format 2 on. */
const USER_OF_ID = /;([\w-]{1,32}\.\d{1,15}\.[\d.]+)$/;

export function fencesOf({ abandoned }: BackupHeader): Fence[] {
  return abandoned.map(({ name: branch, epoch, folders }) => ({ branch, stage: 'gone', folders, epoch }));
}

/**
 * Gathers the epoch that each coordinator has reached, and fences those that are not restored. Before version 3
 * a backup named no abandoned branch, but a transaction whose coordinator is not among its branches shows one.
 */
export class RestoredEpochs {
  readonly #present: readonly string[];
  readonly #fences: Map<string, Fence>;
  readonly #epochs: Map<string, number>;
  readonly #mayOmitFences: boolean;

  constructor(header: BackupHeader, present: readonly string[], fences: readonly Fence[] = fencesOf(header)) {
    this.#present = present;
    this.#fences = new Map(fences.map((fence) => [fence.branch, fence]));
    this.#epochs = new Map(header.branches.map(({ name, epoch }) => [name, epoch]));
    this.#mayOmitFences = header.homes === undefined;
  }

  get fences(): Fence[] {
    const absent = [...this.#epochs.keys()].filter((branch) => !this.#present.includes(branch));
    return [...new Set([...this.#fences.keys(), ...absent])].map((branch) => {
      const { folders = [], epoch = 0 } = this.#fences.get(branch) ?? {};
      return this.#present.includes(branch)
        ? { branch, stage: 'replaced', folders, epoch }
        : { branch, stage: 'gone', folders, epoch: Math.max(epoch, this.#epochs.get(branch) ?? 0) };
    });
  }

  /** A replacement adds its predecessor's epoch to the one that it stores. */
  storedBy(branch: string): number {
    return Math.max(0, (this.#epochs.get(branch) ?? 0) - (this.#fences.get(branch)?.epoch ?? 0));
  }

  noticeRows(rows: readonly DumpRow[]): void {
    for (const row of this.#mayOmitFences ? rows : []) {
      if (row[0] === 'account') this.notice(row[4]);
      else if (row[0] === 'id') this.notice(USER_OF_ID.exec(row[3])?.[1] ?? '');
    }
  }

  notice(txn: string): void {
    const branch = coordinatorOf(txn);
    if (txn !== '') this.#epochs.set(branch, Math.max(this.#epochs.get(branch) ?? 0, epochOf(txn)));
  }
}
