import { counted } from '../../../../protocol/problem.js';
import type { Progress } from '../../../../protocol/progress.js';
import { print } from '../../output.js';
import type { Row } from '../check/row-reader.js';

const REFUSALS_AT_A_TIME = 10_000;

/** Counts what became of each row, and lists the refused ones. */
export class Outcomes {
  applied = 0;
  skipped = 0;
  refused = 0;
  readonly #source: string;
  readonly #rows: number;
  readonly #progress: Progress;
  /** Rows finish out of order, so their refusals are gathered and sorted. */
  #unlisted: { line: number; why: string }[] = [];

  constructor(source: string, rows: number, progress: Progress) {
    this.#source = source;
    this.#rows = rows;
    this.#progress = progress;
  }

  refuse({ line }: Pick<Row, 'line'>, why: string): void {
    this.refused++;
    this.#unlisted.push({ line, why });
  }

  /** Call now and then. */
  async update(): Promise<void> {
    if (this.#unlisted.length >= REFUSALS_AT_A_TIME) await this.listRefusals();
    const done = this.applied + this.skipped + this.refused;
    this.#progress.bar('Importing', done, this.#rows);
  }

  async listRefusals(): Promise<void> {
    const refusals = this.#unlisted.sort((left, right) => left.line - right.line);
    this.#unlisted = [];
    this.#progress.clear();
    await print(refusals.map(({ line, why }) => `${this.#source} line ${line}: refused: ${why}\n`).join(''));
  }

  describe(): string {
    const counts = `${this.applied} applied, ${this.skipped} skipped as already applied, ${this.refused} refused`;
    return `${counted(this.#rows, 'row')}: ${counts}`;
  }
}

/** Fails only once all work has ended, so that the counts are whole. */
export async function allFinished(work: Promise<unknown>[]): Promise<void> {
  await Promise.allSettled(work);
  await Promise.all(work);
}
