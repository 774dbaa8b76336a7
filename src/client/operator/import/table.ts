export type FileKind = 'balances' | 'transfers';

/** A row as it is written, whatever the order of the columns. Opening balances have only `to`. */
export type Cells = [line: number, from: string, to: string, amount: string, id: string];

/** A file whose header has been understood. */
export interface Table {
  kind: FileKind;
  ignoredColumns: string[];
  rows: AsyncIterable<Cells>;
}

/** Where each cell stands in a row, or -1. */
export interface Columns {
  kind: FileKind;
  from: number;
  to: number;
  amount: number;
  id: number;
}

export const EXPECTED_COLUMNS = 'account,balance for opening balances, or from,to,amount for transfers';

/** What is wrong with one line of the file. */
export class Fault extends Error {
  readonly line: number;

  constructor(line: number, message: string) {
    super(message);
    this.line = line;
  }
}

/** Reads a header. Gives undefined if these names are no header. */
export function findColumns(header: readonly string[], line: number): Columns | undefined {
  const names = header.map((name) => name.trim().toLowerCase());
  const balances = ['account', 'balance'].every((name) => names.includes(name));
  const transfers = ['from', 'to', 'amount'].every((name) => names.includes(name));
  const place = (name: string): number => {
    if (names.indexOf(name) !== names.lastIndexOf(name))
      throw new Fault(line, `two columns are named "${name}"`);
    return names.indexOf(name);
  };
  if (balances && transfers) {
    throw new Fault(
      line,
      'the header has the columns of both opening balances and transfers; remove one set',
    );
  }
  if (balances) return { kind: 'balances', from: -1, to: place('account'), amount: place('balance'), id: -1 };
  if (!transfers) return undefined;
  return {
    kind: 'transfers',
    from: place('from'),
    to: place('to'),
    amount: place('amount'),
    id: place('id'),
  };
}

export function ignoredColumns(header: readonly string[], { from, to, amount, id }: Columns): string[] {
  return header.filter((name, place) => name.trim() !== '' && ![from, to, amount, id].includes(place));
}

export function pickCells(row: readonly string[], columns: Columns, line: number): Cells {
  const cell = (place: number): string => (place < 0 ? '' : (row[place] ?? '').trim());
  return [line, cell(columns.from), cell(columns.to), cell(columns.amount), cell(columns.id)];
}

/** Puts back the text that was read in search of a header. */
export async function* rejoin(head: string, rest: AsyncIterable<string>): AsyncGenerator<string, void> {
  yield head;
  yield* rest;
}
