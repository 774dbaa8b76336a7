/** Reads a JSON array of flat objects one object at a time, since the whole may not fit in memory. */
import {
  type Cells,
  EXPECTED_COLUMNS,
  Fault,
  findColumns,
  ignoredColumns,
  pickCells,
  type Table,
} from './table.js';

const MOST_OBJECT_LENGTH = 1024 * 1024;
const STRING = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
const STRING_OR_NUMBER = new RegExp(String.raw`${STRING}|-?\d[\d.eE+-]*`, 'g');
const EXPECTED_SHAPE = 'expected an array of objects such as {"account": "A.foo", "balance": "10"}';

interface JsonObject {
  line: number;
  names: string[];
  values: string[];
}

export function looksLikeJson(head: string): boolean {
  return /^\s*(\[\s*([{\]]|$)|\{\s*")/.test(head);
}

export async function readJsonTable(blocks: AsyncIterable<string>): Promise<Table> {
  const objects = readObjects(blocks);
  const { value: first } = await objects.next();
  const columns = first && findColumns(first.names, first.line);
  const kind = columns?.kind ?? 'balances';

  function toCells({ line, names, values }: JsonObject): Cells {
    const own = findColumns(names, line);
    if (own?.kind === kind) return pickCells(values, own, line);
    throw new Fault(line, `all objects must have the same keys: ${EXPECTED_COLUMNS}`);
  }

  async function* rows(): AsyncGenerator<Cells, void> {
    if (first) yield toCells(first);
    for await (const object of objects) yield toCells(object);
  }

  return { kind, ignoredColumns: first && columns ? ignoredColumns(first.names, columns) : [], rows: rows() };
}

async function* readObjects(blocks: AsyncIterable<string>): AsyncGenerator<JsonObject, undefined> {
  const element = new RegExp(String.raw`(\s*([[,])\s*)(\{[^{}"]*(?:${STRING}[^{}"]*)*\})`, 'y');
  let text = '';
  let line = 1;
  let opened = false;
  for await (const block of blocks) {
    text += block;
    let used = 0;
    for (let match = element.exec(text); match !== null; match = element.exec(text)) {
      const [, before = '', separator, object = ''] = match;
      line += countLineBreaks(before);
      if (separator !== (opened ? ',' : '[')) throw new Fault(line, EXPECTED_SHAPE);
      yield parseObject(object, line);
      line += countLineBreaks(object);
      opened = true;
      used = element.lastIndex;
    }
    text = text.slice(used);
    if (text.length > MOST_OBJECT_LENGTH) break;
  }
  if ((opened ? /^\s*\]\s*$/ : /^\s*\[\s*\]\s*$/).test(text)) return;
  throw new Fault(line + countLineBreaks(/^[\s,]*/.exec(text)?.[0] ?? ''), EXPECTED_SHAPE);
}

function parseObject(text: string, line: number): JsonObject {
  // JSON.parse would round a number above 2^53, so numbers are read as the text that they are.
  // A fourth decimal keeps the point in 1.000 from being taken to set off thousands.
  const quoted = text.replace(STRING_OR_NUMBER, (token) =>
    token.startsWith('"') ? token : `"${token.replace(/\.\d{3}$/, '$&0')}"`,
  );
  try {
    const object = JSON.parse(quoted) as Record<string, unknown>;
    const values = Object.values(object).map((value) =>
      typeof value === 'string' ? value : value === null ? '' : JSON.stringify(value),
    );
    return { line, names: Object.keys(object), values };
  } catch {
    throw new Fault(line, 'this object is not valid JSON');
  }
}

function countLineBreaks(text: string): number {
  return text.split('\n').length - 1;
}
