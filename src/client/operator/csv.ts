import { stringify } from 'csv-stringify/sync';

/** Money is a bigint, so that its minus sign is not taken for the start of a formula. */
type Cell = string | bigint | number | boolean | null | undefined;

/** Some spreadsheets skip blanks and control characters before they look for the sign. */
const FORMULA = /^(?:[\t\r\n]|[\s\p{C}]*[=+\-@＝＋－＠])/u;

/** Lines of CSV in which no text is a formula: one that could be gets an apostrophe in front. */
export function csvLines(rows: Cell[][]): string {
  return stringify(rows, {
    cast: { string: (text) => (FORMULA.test(text) ? `'${text}` : text), boolean: String },
    // Spreadsheets may split at any of these.
    quoted_match: /[;\t\r]/,
  });
}
