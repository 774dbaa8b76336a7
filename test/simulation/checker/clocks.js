/** What each branch's wall clocks showed, in microseconds, between one moment of a history and the next. */
export class Clocks {
  #readings = new Map();

  note(branch, moment, time) {
    if (!this.#readings.has(branch)) this.#readings.set(branch, []);
    const readings = this.#readings.get(branch);
    if (readings.at(-1)?.moment !== moment) readings.push({ moment, least: time, most: time });
    const latest = readings.at(-1);
    latest.least = Math.min(latest.least, time);
    latest.most = Math.max(latest.most, time);
  }

  /** The range of times by which the account's branch can have judged the attempt. */
  during({ start, end }, account) {
    const readings = this.#since(start, account).filter(({ moment }) => moment < end);
    return {
      least: Math.min(...readings.map(({ least }) => least)),
      most: Math.max(...readings.map(({ most }) => most)),
    };
  }

  /** The first moment from `start` on after which the account's branch read `time` or later, if it ever did. */
  reaching(time, start, account) {
    return this.#since(start, account).find(({ most }) => most >= time)?.moment;
  }

  #since(start, account) {
    return (this.#readings.get(account.split('.')[0]) ?? []).filter(({ moment }) => moment >= start);
  }
}

/** A time as replies show it. */
export function shown(time) {
  return new Date(Math.floor(time / 1000)).toISOString();
}
