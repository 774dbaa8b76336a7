/**
 * Ties a backup to its archive. A copy of a data folder has the same identity, but goes on in starts of its own.
 * So a backup names a point, which is a start's token and a position in its log, and watermarks list the starts.
 * The peers' lineage would not do: it omits a start that meets nobody, and is forgotten as soon as they link.
 */
import { randomBytes } from 'node:crypto';
import type { NotedLog } from '../storage/noted-log.js';
import { type Notes, POSITION_NOTE } from '../storage/notes.js';

const STARTS_NOTE = 'starts';
/** A backup is checked against the first watermark after it, so few are needed. */
const MOST_STARTS = 16;

/** Newest first. The present start has no end. */
export type Starts = readonly (readonly [token: string, end?: number])[];

/** Call before the term logs anything. */
export function noteStart(log: NotedLog): Starts {
  const ended = startsIn(log.get(STARTS_NOTE)).map(
    ([token, end = log.recoveredPosition]) => [token, end] as const,
  );
  const starts: Starts = [[randomBytes(6).toString('base64url')], ...ended.slice(0, MOST_STARTS - 1)];
  log.set(STARTS_NOTE, JSON.stringify(starts));
  return starts;
}

/** How far the durable log has come. */
export function pointOf(notes: Readonly<Notes>): string | undefined {
  const [present] = startsIn(notes[STARTS_NOTE]);
  return present && `${present[0]}:${notes[POSITION_NOTE] ?? 0}`;
}

export function passesThrough(starts: Starts, point: string): boolean {
  const [wanted, position] = point.split(':');
  return starts.some(([token, end = Infinity]) => token === wanted && end >= Number(position));
}

function startsIn(note: string | undefined): Starts {
  return JSON.parse(note ?? '[]') as Starts;
}
