import type { Options } from 'yargs';
import { type Edge, readTime } from '../../protocol/data/typed-time.js';

export const TIME_HELP =
  'A time is a whole day or month in UTC (2026-11-30, 2026-11), ' +
  'or an instant with its offset (2026-11-30T17:00Z, "2026-11-30 18:00:00+01:00").';

/** A yargs option whose value is a millisecond, counted from 1970. */
type TimeFlag = Options & { coerce(text: string): number };

export function timeFlag(name: string, edge: Edge, describe: string): TimeFlag {
  const coerce = (text: string): number => readTime(`--${name}`, text.trim(), edge);
  return { type: 'string', requiresArg: true, describe, coerce };
}
