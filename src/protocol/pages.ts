import type { TransactionId } from './transaction-id.js';

/** One element of HISTORY's reply. */
export interface HistoryEntry {
  seq: number;
  /** The commit time, in ISO 8601. */
  time: string;
  transaction: TransactionId;
  amount: string;
  balance: string;
}

/**
 * One row of a backup. An account has a row for each history entry, oldest first; one without
 * history has a single row with seq 0 and amount "0". Times are in microseconds.
 */
export type DumpRow =
  | [kind: 'account', name: string, time: number, seq: number, txn: string, amount: string, balance: string]
  | [kind: 'record' | 'id', name: string, time: number, value: string];

/** DUMP's reply. */
export interface DumpPage {
  /** The snapshot's time and the branch's epoch. A restored branch must start above both. */
  time: number;
  epoch: number;
  rows: DumpRow[];
  /** What to give as AFTER for the next page; null on the last. */
  next: string | null;
}

export function formatTime(microseconds: number): string {
  return new Date(Math.floor(microseconds / 1000)).toISOString();
}
