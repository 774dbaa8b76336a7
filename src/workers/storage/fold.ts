import type { Fence } from '../../protocol/peers/fence.js';
import type { TransactionId } from '../../protocol/data/transaction-id.js';
import { BusyMap } from '../engine/state/busy-map.js';
import { HeardCommits } from '../engine/state/heard-commits.js';
import type { Decision, LogRecord, PrepareRecord, Recovered, Write } from '../engine/state/log.js';

/** Writes that take effect together. */
export interface Commit {
  readonly txn: TransactionId;
  readonly time: number;
  readonly writes: readonly Write[];
}

/**
 * Reads a log from its start. A record either takes effect or leaves something open, and this is
 * what is open: votes with no outcome yet, commits that some participant may not have heard, and fences.
 * Every back end folds its records here, so they all mean the same by them.
 */
export class Fold {
  readonly #prepared = new BusyMap<TransactionId, PrepareRecord>();
  readonly #decisions = new BusyMap<TransactionId, Decision>();
  readonly #heard = new HeardCommits();
  readonly #fences = new Map<string, Fence>();
  #clock = 0;

  /** Takes in the next record, and returns the writes that it makes final, if any. */
  take(record: LogRecord): Commit | undefined {
    if ('time' in record && record.time > this.#clock) this.#clock = record.time;
    switch (record.type) {
      case 'prepare':
        this.#prepared.set(record.txn, record);
        return undefined;
      case 'commit': {
        const { txn, time, participants } = record;
        if (participants.length > 0) this.#decisions.set(txn, { txn, time, participants });
        return record;
      }
      case 'apply': {
        const prepared = this.#prepared.get(record.txn);
        if (prepared === undefined) throw new Error(`the log applies ${record.txn}, which is not prepared`);
        this.#prepared.delete(record.txn);
        this.#heard.add(record);
        return { txn: record.txn, time: record.time, writes: prepared.writes };
      }
      case 'discard':
        this.#prepared.delete(record.txn);
        return undefined;
      case 'forget':
        this.#decisions.delete(record.txn);
        return undefined;
      case 'fence':
        this.#fences.set(record.fence.branch, record.fence);
        if (record.fence.stage === 'gone') this.#heard.drop(record.fence.branch);
        return undefined;
      case 'unsettled':
        this.#heard.keepOnly(record.unsettled, record.txn);
        return undefined;
      case 'heard':
        for (const commit of record.commits) this.#heard.add(commit);
        return undefined;
      case 'ceiling':
      case 'note':
      case 'archiving':
      case 'watermark':
      case 'archived':
        return undefined;
    }
  }

  /** What a restart would have to pick up. */
  unfinished(): Omit<Recovered, 'epoch'> {
    return {
      clock: this.#clock,
      prepared: [...this.#prepared.values()],
      decisions: [...this.#decisions.values()],
      fences: [...this.#fences.values()],
      heard: this.#heard.all,
    };
  }

  /** The same as records, from which a new fold takes it up. */
  asRecords(): LogRecord[] {
    const { clock, prepared, decisions, fences, heard } = this.unfinished();
    return [
      { type: 'ceiling', time: clock },
      ...prepared,
      ...decisions.map((decision) => ({ type: 'commit' as const, ...decision, writes: [] })),
      ...fences.map((fence) => ({ type: 'fence' as const, fence })),
      ...(heard.length > 0 ? [{ type: 'heard' as const, commits: heard }] : []),
    ];
  }
}
