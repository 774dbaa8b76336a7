/** Sends a file's transfers in waves (see waves.ts). Each has an id, so any of them may be sent again. */
import { branchOf } from '../../../protocol/names.js';
import type { Answer } from '../../connection/answer.js';
import type { ImportConnection } from './import-connection.js';
import { type Row } from './import-file.js';
import type { Outcomes } from './outcomes.js';
import { planWave } from './waves.js';

const WINDOW_ROWS = 4000;
/** Floors are read afresh this often, which bounds both their number and their age. */
const WAVES_PER_READING = 64;

/** `stamp` names this import, in the ids that it makes for rows that have none. */
export async function applyTransfers(
  batches: AsyncIterable<Row[]>,
  stamp: string,
  server: ImportConnection,
  outcomes: Outcomes,
): Promise<void> {
  const window = new TransferWindow(server, outcomes);
  let count = 0;
  for await (const batch of batches) {
    for (const row of batch) {
      count++;
      window.add({ ...row, id: row.id || `${branchOf(row.from)}.${stamp}-${count}`, state: 'new' });
    }
    while (window.size >= WINDOW_ROWS) await window.sendWave();
  }
  while (window.size > 0) await window.sendWave();
}

interface Transfer extends Row {
  /** Its id is `used` or `unused` once that has been looked up. */
  state: 'new' | 'unused' | 'used' | 'finished';
}

/** The unfinished rows that have been read, in the file's order. */
class TransferWindow {
  readonly #server: ImportConnection;
  readonly #outcomes: Outcomes;
  readonly #floors = new Map<string, bigint>();
  #rows: Transfer[] = [];
  #waves = 0;
  /** The last wave met a row that an earlier run has finished. */
  #repeating = false;

  constructor(server: ImportConnection, outcomes: Outcomes) {
    this.#server = server;
    this.#outcomes = outcomes;
  }

  get size(): number {
    return this.#rows.length;
  }

  add(row: Transfer): void {
    this.#rows.push(row);
  }

  async sendWave(): Promise<void> {
    if (++this.#waves % WAVES_PER_READING === 0) this.#floors.clear();
    const wave = await this.#plan();
    const answers = await this.#server.run(
      wave.map(({ from, to, amount, id }) => [`TRANSFER ${from} ${to} ${amount} ONCE ${id}`]),
    );
    this.#repeating = false;
    let setback: Answer | undefined;
    for (const [index, row] of wave.entries()) {
      const answer = answers[index]?.[0];
      if (answer !== undefined && this.#settle(row, answer)) row.state = 'finished';
      else setback ??= answer;
    }
    this.#rows = this.#rows.filter((row) => row.state !== 'finished');
    await this.#outcomes.update();
    await this.#server.recover(setback);
  }

  /** Asks the cluster for more only when most rows are held back. */
  async #plan(): Promise<Transfer[]> {
    let wave = planWave(this.#rows, this.#floors);
    if (wave.heldBack.length > wave.rows.length && (await this.#readFloors(wave.heldBack))) {
      wave = planWave(this.#rows, this.#floors);
    }
    if (wave.heldBack.length <= wave.rows.length || !this.#repeating) return wave.rows;
    // A row whose id is used changes nothing, so it need not wait its turn.
    await this.#lookUpIds(this.#rows.filter((row) => row.state === 'new'));
    const used = this.#rows.filter((row) => row.state === 'used');
    return used.length > 0 ? used : wave.rows;
  }

  /** False if there was nothing to learn. */
  async #readFloors(rows: Transfer[]): Promise<boolean> {
    const payers = [...new Set(rows.map((row) => row.from))].filter((payer) => !this.#floors.has(payer));
    const answers = await this.#server.run(payers.map((payer) => ['BEGIN', `BALANCE ${payer}`, 'ABORT']));
    for (const [index, payer] of payers.entries()) {
      const answer = answers[index]?.[1];
      this.#floors.set(payer, answer?.kind === 'value' ? BigInt(answer.text) : 0n);
    }
    return payers.length > 0;
  }

  /** ONCE objects to an id that a TRANSFER has used, and the ABORT leaves any other as it was. */
  async #lookUpIds(rows: Transfer[]): Promise<void> {
    const answers = await this.#server.run(rows.map(({ id }) => ['BEGIN', `ONCE ${id}`, 'ABORT']));
    for (const [index, row] of rows.entries()) {
      const answer = answers[index]?.[1];
      row.state = answer?.kind === 'error' && answer.code === 'id-mismatch' ? 'used' : 'unused';
    }
  }

  /** False if the answer leaves the row to be sent again. */
  #settle(row: Transfer, answer: Answer): boolean {
    if (answer.kind === 'committed') {
      this.#outcomes.applied++;
      this.#moveFloor(row.from, -row.amount);
      this.#moveFloor(row.to, row.amount);
      return true;
    }
    if (answer.kind === 'duplicate') {
      this.#outcomes.skipped++;
      this.#repeating = true;
      // It may have committed after the payer's balance was read.
      this.#moveFloor(row.from, -row.amount);
      return true;
    }
    const why = whyRefused(row, answer);
    if (why !== undefined) this.#outcomes.refuse(row, why);
    if (row.state === 'used') this.#repeating = true;
    return why !== undefined;
  }

  #moveFloor(account: string, change: bigint): void {
    const floor = this.#floors.get(account);
    if (floor !== undefined) this.#floors.set(account, floor + change);
  }
}

function whyRefused({ from, to, amount, id }: Row, answer: Answer): string | undefined {
  if (answer.kind === 'not-found') return `account ${from} did not exist`;
  if (answer.kind === 'error' && answer.code === 'id-mismatch') return `id ${id} was used for something else`;
  if (answer.kind !== 'aborted') return undefined;
  if (answer.reason === 'negative-balance') return `${from} had less than ${amount}`;
  return answer.reason === 'overflow' ? `the balance of ${to} would overflow` : undefined;
}
