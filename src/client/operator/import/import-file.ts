import { createHash } from 'node:crypto';
import { type BranchNames, branchOf, formatTarget, parseName, parseTarget } from '../../../protocol/names.js';
import { Problem, quote } from '../../../protocol/problem.js';
import { decodeBlocks } from '../../../protocol/text.js';
import { AmountColumn, type DecimalMark } from './amount-column.js';
import { readCsvTable } from './csv-table.js';
import { Faults } from './faults.js';
import { looksLikeJson, readJsonTable } from './json-table.js';
import { Repeats } from './repeats.js';
import { Spool } from './spool.js';
import { type Cells, Fault, type FileKind, rejoin } from './table.js';

const BATCH_ROWS = 2000;

/** A checked row, with names as the server spells them. An opening balance has no `from`. */
export interface Row {
  readonly line: number;
  readonly from: string;
  readonly to: string;
  readonly amount: bigint;
  /** Empty if the file gives none. */
  readonly id: string;
}

export interface ReadOptions {
  /** What to call the file in messages. */
  source: string;
  branches: BranchNames;
  decimalMark?: DecimalMark | undefined;
  /** Takes faults and remarks, a line at a time. */
  note: (line: string) => void;
}

/** A file of opening balances or transfers in which every row has been found well-formed. */
export class ImportFile {
  kind: FileKind = 'balances';
  count = 0;
  total = 0n;
  /** A hash of what the rows mean, in order. How the file was saved makes no difference to it. */
  fingerprint = '';
  readonly #spool: Spool<Cells>;
  readonly #options: ReadOptions;
  readonly #amounts: AmountColumn;
  readonly #faults: Faults;

  private constructor(spool: Spool<Cells>, options: ReadOptions) {
    this.#spool = spool;
    this.#options = options;
    this.#amounts = new AmountColumn(options.decimalMark);
    this.#faults = new Faults(options.source, options.note);
  }

  /** Throws an error that lists the faulty lines, if there are any. */
  static async read(bytes: AsyncIterable<Uint8Array>, options: ReadOptions): Promise<ImportFile> {
    const file = new ImportFile(await Spool.open(), options);
    try {
      await file.#load(bytes);
      await file.#checkRepeats(await file.#checkRows());
      return file;
    } catch (error) {
      await file.close();
      if (error instanceof Fault) {
        file.#faults.add(error);
        file.#faults.throwIfAny();
      }
      throw error;
    }
  }

  async *batches(): AsyncGenerator<Row[], void> {
    for await (const batch of this.#spool.batches()) yield batch.map((cells) => this.#parse(cells));
  }

  close(): Promise<void> {
    return this.#spool.close();
  }

  async #load(bytes: AsyncIterable<Uint8Array>): Promise<void> {
    let guessed: string | undefined;
    const blocks = decodeBlocks(bytes, (line) => (guessed ??= line));
    const head = (await blocks.next()).value ?? '';
    if (head.startsWith('PK\x03\x04'))
      throw new Fault(1, 'this is a workbook or an archive; save the sheet as CSV');
    const text = rejoin(head, blocks);
    const table = await (looksLikeJson(head) ? readJsonTable(text) : readCsvTable(text, this.#faults.add));
    this.kind = table.kind;
    let batch: Cells[] = [];
    for await (const cells of table.rows) {
      this.count++;
      this.#amounts.study(cells[3]);
      if (batch.push(cells) < BATCH_ROWS) continue;
      await this.#spool.append(batch);
      batch = [];
    }
    await this.#spool.append(batch);
    const { source, note } = this.#options;
    if (guessed !== undefined)
      note(`${source} is not UTF-8, so it is read as Windows-1252: ${quote(guessed)}`);
    if (table.ignoredColumns.length > 0) {
      note(`${source}: ignoring the columns ${table.ignoredColumns.map(quote).join(', ')}`);
    }
  }

  async #checkRows(): Promise<Repeats> {
    const hash = createHash('sha256');
    const repeats = new Repeats(this.count);
    for await (const batch of this.#spool.batches()) {
      let meanings = '';
      for (const cells of batch) {
        try {
          const row = this.#parse(cells);
          this.total += row.amount;
          meanings += `${meaningOf(row)}\n`;
          if (uniquePart(row) !== '') repeats.add(uniquePart(row));
        } catch (error) {
          if (!(error instanceof Problem)) throw error;
          this.#faults.add(new Fault(cells[0], error.message));
        }
      }
      hash.update(meanings);
    }
    this.#faults.throwIfAny();
    this.fingerprint = hash.digest('hex');
    return repeats;
  }

  /** An account is opened once. An id may come again, but only for the same transfer. */
  async #checkRepeats(repeats: Repeats): Promise<void> {
    for (const isSuspect of repeats.suspects()) {
      const firsts = new Map<string, Row>();
      for await (const batch of this.batches()) {
        for (const row of batch.filter((row) => isSuspect(uniquePart(row)))) {
          const first = firsts.get(uniquePart(row));
          if (first === undefined) firsts.set(uniquePart(row), row);
          else if (this.kind === 'balances') {
            this.#faults.add(new Fault(row.line, `account ${row.to} is also on line ${first.line}`));
          } else if (meaningOf(row) !== meaningOf(first)) {
            this.#faults.add(
              new Fault(row.line, `id ${uniquePart(row)} is that of another transfer, on line ${first.line}`),
            );
          }
        }
      }
      this.#faults.throwIfAny();
    }
  }

  #parse([line, payer, payee, figure, id]: Cells): Row {
    const transfer = this.kind === 'transfers';
    const from = transfer ? this.#parseAccount(payer, 'from') : '';
    const to = this.#parseAccount(payee, transfer ? 'to' : 'account');
    const amount = this.#amounts.read(required(figure, transfer ? 'amount' : 'balance'));
    if (transfer && amount === 0n)
      throw new Problem('bad-amount', 'the amount of a transfer must be at least 1');
    return { line, from, to, amount, id: id === '' ? '' : this.#parseId(unescape(id), from) };
  }

  #parseAccount(cell: string, column: string): string {
    return formatTarget(parseTarget(unescape(required(cell, column)), this.#options.branches));
  }

  /** An id that names no branch is kept on the payer's. */
  #parseId(id: string, from: string): string {
    if (/^\d[.,]\d+E\+\d+$/.test(id)) {
      throw new Problem(
        'bad-name',
        `id ${quote(id)} was shortened by a spreadsheet; format the column as text`,
      );
    }
    const { branches } = this.#options;
    if (branches.find(branchOf(id)) !== undefined) return formatTarget(parseTarget(id, branches));
    return `${branchOf(from)}.${parseName(id)}`;
  }
}

function required(cell: string, column: string): string {
  if (cell === '') throw new Problem('syntax', `the "${column}" cell is empty`);
  return cell;
}

/** A leading apostrophe keeps a spreadsheet from taking a cell for a formula. No name has one. */
function unescape(cell: string): string {
  return cell.startsWith("'") ? cell.slice(1) : cell;
}

function uniquePart(row: Row): string {
  return row.from === '' ? row.to : row.id;
}

function meaningOf({ from, to, amount, id }: Row): string {
  return `${from} ${to} ${amount} ${id}`;
}
