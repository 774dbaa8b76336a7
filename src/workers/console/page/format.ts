const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const clock = new Intl.DateTimeFormat('en', { timeStyle: 'medium', hourCycle: 'h23' });

export function formatCount(count: number | bigint): string {
  return whole.format(count);
}

/** `text` counts the smallest unit of a currency like `USD/2`, and can be too large for a number. */
export function formatMoney(text: string, currency: string | null = null): string {
  const decimals = Number(currency?.split('/')[1] ?? 0);
  const digits = text.replace('-', '').padStart(decimals + 1, '0');
  const point = digits.length - decimals;
  const units = `${text.startsWith('-') ? '-' : ''}${formatCount(BigInt(digits.slice(0, point)))}`;
  return decimals === 0 ? units : `${units}.${digits.slice(point)}`;
}

/** The epoch of a branch in memory is the time of its start. The last digits tell starts apart. */
export function shortId(txn: string): string {
  return txn.replace(/^([^.]+)\.\d{4,}(\d{3})\./, '$1…$2.');
}

export function formatDuration(microseconds: number): string {
  const milliseconds = microseconds / 1000;
  const seconds = milliseconds / 1000;
  if (milliseconds < 999.5)
    return `${milliseconds.toFixed(milliseconds < 1 ? 2 : milliseconds < 100 ? 1 : 0)} ms`;
  if (seconds < 100) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function formatClock(milliseconds: number): string {
  return clock.format(milliseconds);
}

export function formatMoment(milliseconds: number): string {
  return `${new Date(milliseconds).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}
