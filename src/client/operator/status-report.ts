import type { KeyKind } from '../../protocol/data/keys.js';
import type { ArchiveStatus, LockMode } from '../../protocol/language/status.js';
import type { TransactionId } from '../../protocol/data/transaction-id.js';

const MOST_LISTED = 20;

/** One element of `status --json`. A branch that is down has only the first three fields. */
export interface BranchReport {
  branch: string;
  up: boolean;
  /** One for each of its lines in the config. */
  servers: ServerReport[];
  /** It is down, and the others go on without it. */
  abandoned?: true;
  open?: number;
  waiting?: number;
  inDoubt?: { transaction: TransactionId; coordinator: string; seconds: number }[];
  waits?: {
    transaction: TransactionId;
    kind: KeyKind;
    name: string;
    mode: LockMode;
    blockedBy: TransactionId[];
  }[];
  unlinked?: string[];
  /** By how many seconds its clock leads the others', if that is beyond `--max-clock-offset`. */
  clockAhead?: number | undefined;
  archive?: ArchiveStatus | undefined;
  /** The number of the replica that leads. */
  leader?: number | undefined;
}

export interface ServerReport {
  address: string;
  up: boolean;
  error?: string;
  role?: 'leader' | 'follower' | undefined;
  lag?: number | undefined;
}

export function formatStatus(branches: readonly BranchReport[]): string {
  const table = align([
    ['BRANCH', 'ADDRESS', 'STATE', 'OPEN', 'WAITING', 'IN DOUBT', ''],
    ...branches.flatMap(rowsOf),
  ]);
  const waits = branches.flatMap(({ waits = [] }) =>
    waits.map(
      ({ transaction, kind, name, mode, blockedBy }) =>
        `${transaction} waits for ${kind} ${name} (${mode}), blocked by ${blockedBy.join(', ')}`,
    ),
  );
  const doubts = branches.flatMap(({ branch, inDoubt = [] }) =>
    inDoubt.map((doubt) => ({ ...doubt, branch })),
  );
  const oldestFirst = doubts
    .sort((left, right) => right.seconds - left.seconds)
    .map(
      ({ transaction, branch, seconds, coordinator }) =>
        `${transaction} has been in doubt on ${branch} for ${seconds.toFixed(1)} s; ${coordinator} decides`,
    );
  const sections = [table, shorten(waits), shorten(oldestFirst)].filter((lines) => lines.length > 0);
  return sections.map((lines) => `${lines.join('\n')}\n`).join('\n');
}

function rowsOf({
  branch,
  up,
  abandoned,
  servers,
  open,
  waiting,
  inDoubt,
  unlinked = [],
  clockAhead,
  archive,
  leader,
}: BranchReport): string[][] {
  const counts = [open, waiting, inDoubt?.length].map((count) => String(count ?? '-'));
  const remarks = [
    ...(unlinked.length > 0 ? [`no link to ${unlinked.join(', ')}`] : []),
    ...(clockAhead === undefined ? [] : [`its clock is ${clockAhead} s ahead`]),
    ...(archive === undefined
      ? []
      : [`archive lag ${archive.lag.toFixed(1)} s`, archive.problem ?? []].flat()),
  ];
  const state = up ? 'up' : abandoned ? 'abandoned' : 'down';
  const [only] = servers;
  if (servers.length === 1 && only !== undefined && only.role === undefined) {
    return [[branch, only.address, state, ...counts, only.error ?? remarks.join('; ')]];
  }
  const leadership = leader === undefined ? 'no leader' : `replica ${leader} leads`;
  return [
    [branch, '', state, ...counts, [leadership, ...remarks].join('; ')],
    ...servers.map(({ address, role, lag, error }, index) => [
      `  #${index + 1}`,
      address,
      error === undefined ? (role ?? 'up') : 'down',
      ...['', '', ''],
      error ?? (role === 'follower' ? `lag ${lag ?? 0}` : ''),
    ]),
  ];
}

function align(rows: string[][]): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(width(column)))
      .join('  ')
      .trimEnd(),
  );
}

function shorten(lines: string[]): string[] {
  if (lines.length <= MOST_LISTED) return lines;
  return [...lines.slice(0, MOST_LISTED), `… and ${lines.length - MOST_LISTED} more; see status --json`];
}
