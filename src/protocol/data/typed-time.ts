/** Times as people write them on a command line. The wire takes only full RFC 3339. */
import { quote } from '../problem.js';
import { parseMillisecond } from './times.js';

/** Which millisecond of a day or month a flag means. */
export type Edge = 'start' | 'end';

const DAY_OR_MONTH = /^(\d{4}-\d\d)(-\d\d)?$/;
const INSTANT =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d(?:[.,]\d+)?)? ?(?:(Z|UTC)|([+-]\d\d)(?::?(\d\d))?)?$/i;

export function readTime(flag: string, text: string, edge: Edge): number {
  const [, date, minute, second = ':00', utc, hours, minutes = '00'] = INSTANT.exec(text) ?? [];
  if (date !== undefined && utc === undefined && hours === undefined) {
    throw new Error(`${flag} ${quote(text)} has no offset; add Z for UTC, or one like +01:00`);
  }
  try {
    if (date === undefined) return edgeOf(text, edge);
    const offset = hours === undefined ? 'Z' : `${hours}:${minutes}`;
    return parseMillisecond(`${date}T${minute}${second.replace(',', '.')}${offset}`);
  } catch {
    throw new Error(`${flag} ${quote(text)} is not a date or time, like 2026-11-30 or 2026-11-30T23:59:59Z`);
  }
}

function edgeOf(text: string, edge: Edge): number {
  const [, month = '', day] = DAY_OR_MONTH.exec(text) ?? [];
  const start = parseMillisecond(`${month}${day ?? '-01'}T00:00:00Z`);
  if (edge === 'start') return start;
  const next = new Date(start);
  if (day === undefined) next.setUTCMonth(next.getUTCMonth() + 1);
  else next.setUTCDate(next.getUTCDate() + 1);
  return next.getTime() - 1;
}
