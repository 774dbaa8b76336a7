/** Where a store saves its rows: SQLite's tables, or memory. A read gives whatever is there, damaged or not. */
export interface Backing {
  readonly leaves: LeafRows;
  numbered(table: TableName): Rows;
}

export type TableName = 'checkpoint' | 'log' | 'history' | 'ids' | 'runs' | 'outbox';

export interface Rows {
  get(number: number): unknown;
  insert(number: number, row: Buffer): void;
  /** From `first` up to, but not including, `end`. */
  remove(first: number, end: number): void;
  count(): number;
}

/** By their first keys. */
export interface LeafRows {
  get(first: string): unknown;
  /** The last row that begins at or before the key. */
  covering(key: string): unknown;
  set(first: string, row: Buffer): void;
  delete(first: string): void;
}
