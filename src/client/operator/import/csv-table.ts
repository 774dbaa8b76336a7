/**
 * Reads CSV as spreadsheets save it. Titles and comments are passed over, but never something that
 * may be a row: a payment that silently goes missing is worse than a file that is turned away.
 */
import { pipeline } from 'node:stream';
import { type CsvError, type Options, parse } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import { quote } from '../../../protocol/problem.js';
import {
  type Cells,
  type Columns,
  EXPECTED_COLUMNS,
  Fault,
  findColumns,
  ignoredColumns,
  pickCells,
  rejoin,
  type Table,
} from './table.js';

const DELIMITERS = [',', ';', '\t', '|'];
const MOST_TITLE_LINES = 1000;
const MOST_ROW_BYTES = 1024 * 1024;

interface Header {
  line: number;
  delimiter: string;
  names: string[];
  columns: Columns;
}

export async function readCsvTable(
  blocks: AsyncGenerator<string, void>,
  report: (fault: Fault) => void,
): Promise<Table> {
  const above: string[] = [];
  while (above.length < MOST_TITLE_LINES) {
    const block = await blocks.next();
    if (block.done) break;
    const lines = block.value.replace(/\n$/, '').split('\n');
    for (const [index, text] of lines.slice(0, MOST_TITLE_LINES).entries()) {
      const header = readHeader(text, above.length + 1);
      if (header === undefined) {
        above.push(text);
        continue;
      }
      checkTitles(above, header, report);
      const rows = readRows(rejoin(`${lines.slice(index).join('\n')}\n`, blocks), header, report);
      return {
        kind: header.columns.kind,
        ignoredColumns: ignoredColumns(header.names, header.columns),
        rows,
      };
    }
  }
  const first = above.findIndex((text) => text.trim() !== '' && !isComment(text));
  const found =
    first < 0 ? 'the file has no header' : `${quote(above[first] ?? '')} is no header, and none follows`;
  throw new Fault(Math.max(first, 0) + 1, `${found}; the columns must be ${EXPECTED_COLUMNS}`);
}

function readHeader(text: string, line: number): Header | undefined {
  if (isComment(text) && !/^\s*#\s*[,;\t|]/.test(text)) return undefined;
  for (const delimiter of DELIMITERS) {
    const names = splitLine(text, delimiter);
    const columns = findColumns(names, line);
    if (columns !== undefined) return { line, delimiter, names, columns };
  }
  return undefined;
}

function checkTitles(titles: string[], header: Header, report: (fault: Fault) => void): void {
  for (const [index, text] of titles.entries()) {
    if (looksLikeRow(splitLine(text, header.delimiter), header)) {
      report(new Fault(index + 1, `this row stands above the header, which is on line ${header.line}`));
    }
  }
}

async function* readRows(
  text: AsyncIterable<string>,
  header: Header,
  report: (fault: Fault) => void,
): AsyncGenerator<Cells, void> {
  // A syntax error takes its turn among the rows, which tells its line. Other errors end the stream.
  const parser = parse({ ...dialect(header.delimiter), skip_records_with_error: true });
  parser.on('skip', (error) => parser.push(error));
  let next = header.line;
  for await (const row of pipeline(text, parser, () => undefined) as AsyncIterable<string[] | CsvError>) {
    const line = next++;
    if (!Array.isArray(row)) throw new Fault(line, describeSyntaxError(row));
    const inner = row.some((cell) => cell.includes('\n'))
      ? row.join(header.delimiter).split('\n').slice(1)
      : [];
    next += inner.length;
    const trouble = findTrouble(row, inner, header);
    if (trouble !== undefined) report(new Fault(line, trouble));
    else if (!isFiller(row, header)) yield pickCells(row, header.columns, line);
  }
}

function describeSyntaxError({ code }: CsvError): string {
  return code === 'CSV_QUOTE_NOT_CLOSED' || code === 'CSV_MAX_RECORD_SIZE'
    ? 'a quote is never closed, or the row is longer than 1 MiB'
    : 'text follows the closing quote of a cell';
}

/** Why a row's cells cannot be trusted to be where the header says. `inner` are its lines after the first. */
function findTrouble(row: string[], inner: string[], header: Header): string | undefined {
  const { names, columns, delimiter } = header;
  if (inner.some((text) => looksLikeRow(text.split(delimiter), header))) {
    return 'a quote opens here, and takes in the rows below it';
  }
  if (isComment(row[0] ?? '')) {
    return looksLikeRow(row, header) && !/^\s*#\s/.test(row[0] ?? '')
      ? 'this may be a comment or a row; take away the # or put a space after it'
      : undefined;
  }
  const after = columns.amount + 1;
  const unexpected = row.length > names.length || names[after] === '';
  if (unexpected && delimiter === ',' && /^\d[\d.]*$/.test(row[after] ?? '')) {
    return `the amount may be ${quote(row.slice(columns.amount, after + 1).join())}; one with a comma needs quotes`;
  }
  if (row.length > names.length && row.slice(names.length).some((cell) => cell.trim() !== '')) {
    return `the row has ${row.length} cells, but the header has ${names.length}`;
  }
  return undefined;
}

/** An empty row, a comment, or the header (again, where files were joined). */
function isFiller(row: string[], { names }: Header): boolean {
  return (
    isComment(row[0] ?? '') ||
    row.every((cell) => cell.trim() === '') ||
    names.every((name, place) => name.toLowerCase() === (row[place] ?? '').toLowerCase())
  );
}

function looksLikeRow(row: string[], { columns }: Header): boolean {
  const [, from, to, amount] = pickCells(row, columns, 0);
  const accounts = columns.kind === 'transfers' ? [from, to] : [to];
  return accounts.every((account) => /^["']?[\w-]+\.\S+$/.test(account)) && /\d/.test(amount);
}

function isComment(text: string): boolean {
  return text.trimStart().startsWith('#');
}

function splitLine(text: string, delimiter: string): string[] {
  try {
    return parseAll(text, dialect(delimiter))[0] ?? [];
  } catch {
    // A title may hold anything, such as a lone quote.
    return [];
  }
}

function dialect(delimiter: string): Options {
  return {
    delimiter,
    record_delimiter: '\n',
    // Trimming would take the tabs between empty cells.
    trim: delimiter !== '\t',
    relax_quotes: true,
    relax_column_count: true,
    max_record_size: MOST_ROW_BYTES,
  };
}
