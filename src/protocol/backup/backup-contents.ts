import type { BackupPart } from './backup-format.js';
import { counted } from '../problem.js';
import { formatTime } from '../data/times.js';

/** Counts what a backup holds, so that `backup` and `restore` can be seen to agree. */
export class BackupContents {
  #time = 0;
  #branches = 0;
  #accounts = 0;
  #entries = 0;
  #records = 0;
  #ids = 0;
  #holds = 0;
  #total = 0n;

  get entries(): number {
    return this.#entries;
  }

  add(part: BackupPart): void {
    if (part.kind === 'header') this.#time = part.header.time;
    else if (part.kind === 'branch') this.#branches++;
    else {
      for (const row of part.rows) {
        if (row[0] === 'account' || row[0] === 'entry') {
          const [, , , seq, , amount] = row;
          if (seq <= 1) this.#accounts++;
          if (seq >= 1) this.#entries++;
          this.#total += BigInt(amount);
        } else if (row[0] === 'balance') this.#accounts += Number(row[3] === 0);
        else if (row[0] === 'record') this.#records++;
        else if (row[0] === 'hold') this.#holds++;
        else if (row[0] === 'id') this.#ids++;
      }
    }
  }

  describe(): string {
    const counts = [
      `${counted(this.#accounts, 'account')} with a total of ${this.#total}`,
      counted(this.#entries, 'history entry', 'history entries'),
      counted(this.#records, 'record'),
      counted(this.#ids, 'id'),
      ...(this.#holds > 0 ? [counted(this.#holds, 'hold')] : []),
    ];
    return `${counted(this.#branches, 'branch', 'branches')} as of ${formatTime(this.#time)} (${counts.join(', ')})`;
  }
}
