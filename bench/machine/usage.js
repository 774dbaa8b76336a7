// What processes use, with their descendants, as Linux's /proc tells it. Elsewhere each figure is NaN.
import { existsSync, readdirSync, readFileSync } from 'node:fs';

const TICKS_A_SECOND = 100;

/** Empty for a process that has just ended. */
function read(path) {
  try {
    return readFileSync(`/proc/${path}`, 'latin1');
  } catch {
    return '';
  }
}

/** The numbers in /proc/PID/stat, from the state on. */
function statOf(pid) {
  const text = read(`${pid}/stat`);
  return text
    .slice(text.lastIndexOf(')') + 2)
    .split(' ')
    .map(Number);
}

function sum(pids, measure) {
  if (!existsSync('/proc/self/stat')) return NaN;
  const all = readdirSync('/proc').map(Number).filter(Number.isInteger);
  const family = all.filter((pid) => pids.includes(pid) || pids.includes(statOf(pid)[1]));
  return family.reduce((total, pid) => total + (measure(pid) || 0), 0);
}

/** User and system time, with that of children that have ended. */
export function cpuSeconds(pids) {
  const ticks = (pid) =>
    statOf(pid)
      .slice(11, 15)
      .reduce((total, count) => total + count, 0);
  return sum(pids, ticks) / TICKS_A_SECOND;
}

/** Resident memory, where a page that processes share counts once. */
export function megabytes(pids) {
  return sum(pids, (pid) => Number(/^Pss:\s+(\d+)/m.exec(read(`${pid}/smaps_rollup`))?.[1])) / 1024;
}
