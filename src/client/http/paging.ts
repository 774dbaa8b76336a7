/** Cuts the library's lists into pages. A cursor is the last row's place, in letters that a URL can carry. */
import { z } from '@hono/zod-openapi';
import { LIMITS } from '../../protocol/data/limits.js';
import { parseMillisecond } from '../../protocol/data/times.js';
import { quote } from '../../protocol/problem.js';
import { BadCursorError } from '../errors.js';
import { checked } from '../library/arguments.js';
import type { Period } from '../statement-csv.js';
import { Time } from './schemas.js';

export const PAGING = {
  cursor: z.string().optional().openapi({ description: 'The "next" of the page before.' }),
  limit: z.coerce.number().int().min(1).max(LIMITS.pageRows).default(LIMITS.defaultPageRows),
};

export const PERIOD = { from: Time.optional(), until: Time.optional() };

export function periodOf(query: { from?: string | undefined; until?: string | undefined }): Period {
  const [from, until] = [query.from, query.until].map((text) =>
    text === undefined ? text : checked(parseMillisecond, text),
  );
  return { from, until };
}

export async function take<Row>(most: number, list: AsyncIterable<Row>): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const row of list) if (rows.push(row) >= most) break;
  return rows;
}

export function toCursor(place: string | number): string {
  return Buffer.from(`${place}`).toString('base64url');
}

export function fromCursor(cursor: string | undefined, form = /^\S+$/): string | undefined {
  if (cursor === undefined) return undefined;
  const place = Buffer.from(cursor, 'base64url').toString();
  if (form.test(place) && toCursor(place) === cursor) return place;
  throw new BadCursorError('bad-cursor', `${quote(cursor)} is not a cursor that this list gave`);
}

export function seqBefore(cursor: string | undefined): number | undefined {
  return cursor === undefined ? undefined : Number(fromCursor(cursor, /^\d{1,15}$/));
}

/** It reads one row more than the limit, so that the last page has no cursor. */
export async function pageOf<Row extends object>(
  limit: number,
  list: (pageSize: number) => AsyncIterable<Row>,
  placeOf: (row: Row) => string | number,
): Promise<{ data: Row[]; next: string | null }> {
  const data: Row[] = [];
  let characters = 0;
  for await (const row of list(Math.min(limit + 1, LIMITS.pageRows))) {
    if (data.length === limit || characters >= LIMITS.pageBytes)
      return { data, next: toCursor(placeOf(data.at(-1) as Row)) };
    data.push(row);
    const { memo, value } = row as { memo?: string; value?: string };
    characters += (memo ?? value ?? '').length;
  }
  return { data, next: null };
}
