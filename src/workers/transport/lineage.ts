/**
 * How an older copy of a branch's files is told from the branch. Each start draws a token, and a peer
 * keeps the latest token and log position that it has witnessed. A copy lacks that start, or ended it
 * too early. Whatever the copy goes on to do, it does in other starts, so it never catches up.
 */
import { randomBytes } from 'node:crypto';
import type { NotedLog } from '../storage/noted-log.js';

const LINEAGE_NOTE = 'lineage';

/** A place in a branch's life: one of its starts, and a position in that start's log. */
export interface Point {
  readonly epoch: number;
  readonly token: string;
  readonly position: number;
}

/** What a branch can show of its life. */
export interface Lineage {
  /** Of the present start. */
  readonly token: string;
  /** Where each earlier start ended, if a peer may remember it. */
  readonly ends: readonly Point[];
  /** Every peer has witnessed this epoch, so the starts before it are no longer kept. */
  readonly since: number;
}

export function includes({ token, ends, since }: Lineage, point: Point): boolean {
  if (point.token === token || point.epoch < since) return true;
  return ends.some((end) => end.token === point.token && end.position >= point.position);
}

interface Noted extends Omit<Lineage, 'token'> {
  /** The start that wrote the note, if it may have been witnessed. The next one finds where it ended. */
  readonly open?: Omit<Point, 'position'>;
}

/** A branch's own lineage, as its notes keep it. Make it before the term logs anything. */
export class OwnLineage {
  readonly #log: NotedLog;
  readonly #epoch: number;
  #lineage: Lineage;

  constructor(log: NotedLog, epoch: number) {
    const { ends, since, open } = JSON.parse(log.get(LINEAGE_NOTE) ?? '{"ends":[],"since":0}') as Noted;
    const ended = open === undefined ? [] : [{ ...open, position: log.recoveredPosition }];
    this.#log = log;
    this.#epoch = epoch;
    this.#lineage = { token: randomBytes(9).toString('base64url'), ends: [...ends, ...ended], since };
    this.#note(undefined);
    log.countPositions();
  }

  get shown(): Lineage {
    return this.#lineage;
  }

  /** No peer may witness this start until that has been saved. A start that meets nobody leaves no trace. */
  noteStart(): void {
    this.#note({ epoch: this.#epoch, token: this.#lineage.token });
  }

  /** Call once every peer has durably witnessed this start. */
  forgetEarlierStarts(): void {
    this.#lineage = { token: this.#lineage.token, ends: [], since: this.#epoch };
    this.noteStart();
  }

  #note(open: Noted['open']): void {
    const { ends, since } = this.#lineage;
    this.#log.set(LINEAGE_NOTE, JSON.stringify({ ends, since, open }));
  }
}
