import { appendFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { type Address, type Announced, isSameAddress } from '../../protocol/config.js';
import type { Arriving, Piece } from '../../protocol/peers/move.js';
import { arrivalFolder, createPrivately, dataFile, installCopy } from '../storage/data-files.js';
import { ADDRESS_NOTE, OFFERED_NOTE } from '../storage/notes.js';
import { decodeRecords } from '../storage/record-codec.js';
import { Database } from '../storage/sqlite/database.js';
import { Inspection } from '../storage/sqlite/inspection.js';
import { type Move, readWhereabouts, writeWhereabouts } from './whereabouts.js';

/** Whether the branch's data in the folder came by a move to that address, and so is no stray copy. */
export function hasArrived(folder: string, branch: string, to: Address): boolean {
  const found = new Inspection({ folder, branch });
  const address = JSON.parse(found.tables?.header.notes[ADDRESS_NOTE] ?? 'null') as Announced | null;
  found.close();
  return address?.moved === true && isSameAddress(address, to);
}

/** The taker's side of a move, on real files. Nothing is where a start would find it until `install`. */
export class Arrival implements Arriving {
  /** An earlier attempt. Its token is empty unless it has voted. */
  readonly earlier: Move | undefined;
  /** Set it before the move begins. */
  from: Address | undefined;
  readonly #folder: string;
  readonly #branch: string;
  readonly #to: Address;
  readonly #staging: string;
  #database: Database | undefined;

  constructor(folder: string, branch: string, to: Address) {
    this.#folder = folder;
    this.#branch = branch;
    this.#to = to;
    this.#staging = arrivalFolder(folder, branch);
    this.earlier = readWhereabouts(this.#voteFile)?.move;
  }

  get vote(): string | undefined {
    return this.earlier?.token === '' ? undefined : this.earlier?.token;
  }

  reset(): void {
    // The vote goes first, so that it never stands for files that are gone.
    rmSync(this.#voteFile, { force: true });
    rmSync(this.#staging, { recursive: true, force: true });
    createPrivately(this.#file);
    // The other branches of this move may leave, and then none could tell a second run where this one is.
    this.#note('');
  }

  write({ bytes, left }: Piece): void {
    appendFileSync(this.#file, bytes, { flush: left === 0 });
    if (left === 0) this.#database = Database.open({ folder: this.#staging, branch: this.#branch });
  }

  take(records: Buffer): void {
    this.#database?.take(decodeRecords(records));
    if (this.#database?.checkpointDue) this.checkpoint();
  }

  checkpoint(): void {
    this.#database?.checkpoint();
  }

  prepare(token: string): void {
    const { notes } = (this.#database as Database).header;
    notes[ADDRESS_NOTE] = JSON.stringify({ ...this.#to, moved: true });
    notes[OFFERED_NOTE] = undefined;
    this.checkpoint();
    this.close();
    this.#note(token);
  }

  install(): void {
    installCopy(this.#file, this.#folder, this.#branch);
    rmSync(this.#staging, { recursive: true, force: true });
  }

  close(): void {
    this.#database?.close();
  }

  #note(token: string): void {
    writeWhereabouts(this.#voteFile, { move: { from: this.from as Address, to: this.#to, token } });
  }

  get #file(): string {
    return dataFile(this.#staging, this.#branch);
  }

  get #voteFile(): string {
    return join(this.#staging, 'vote');
  }
}
