/**
 * Gives each transfer the id under which it is paid, and finds those that the ledger has seen.
 *
 * Rows are sorted into piles by their keys, so that all rows of one key meet while only a pile is in memory.
 * A row without an id gets its content's hash, and its count among equal rows. The legs under one id get
 * numbered *slots*: the id itself, then ids made from it. A leg keeps any slot that was used for its content.
 * It takes a free one only if the file accounts for all that are used, since otherwise it may be a changed leg.
 */
import { crc32 } from 'node:zlib';
import { nameFor } from '../../../../protocol/data/name-for.js';
import { branchOf } from '../../../../protocol/data/names.js';
import type { IdOutcome } from '../../../ledger-types.js';
import { Fault } from '../read/cells.js';
import { findEarlierImport } from './earlier-imports.js';
import type { CheckOptions, ImportFile } from './import-file.js';
import { addTo, inParts, type Ledger } from './ledger.js';
import type { CheckedRow } from './row-reader.js';
import { Spool } from '../../spool.js';

const PILE_ROWS = 20_000;
const ROWS_PER_WRITE = 200;
const KEYS_AT_ONCE = 2000;

/**
 * An id's outcome, such as `committed`, or one of these. An `inherited` row was paid under a stamp only.
 * A `retry` was refused, and is to be tried afresh.
 */
type Fate = 'new' | 'retry' | 'repeat' | 'inherited' | (string & {});

export interface PlannedRow extends CheckedRow {
  fate: Fate;
}

export class Plan {
  readonly counts = new Map<Fate, number>();
  /** Of the rows without an id, how many are new, and how many are not. */
  readonly withoutId = { fresh: 0, known: 0 };
  /** When one of the rows was paid before. */
  paidAt: Date | undefined;
  readonly #file: ImportFile;
  readonly #options: CheckOptions;
  readonly #fateNames: Fate[] = ['new'];
  readonly #fates: Uint8Array;
  readonly #slots: Uint32Array;
  /** By row: the id that a retry was refused under, where that is not the row's own. */
  readonly #retryIds = new Map<number, string>();

  private constructor(file: ImportFile, options: CheckOptions) {
    this.#file = file;
    this.#options = options;
    this.#fates = new Uint8Array(file.count);
    this.#slots = new Uint32Array(file.count);
  }

  /** Throws an error that lists the faulty lines, if there are any. */
  static async of(file: ImportFile, options: CheckOptions): Promise<Plan> {
    const plan = new Plan(file, options);
    const spool = await Spool.open<CheckedRow>();
    try {
      const piles = await plan.#sortIntoPiles(spool);
      for (let pile = 0; pile < piles; pile++) {
        await plan.#checkPile(spool.batches(pile));
        options.progress('Matching', Math.floor((file.count * (pile + 1)) / piles), file.count);
      }
    } finally {
      await spool.close();
    }
    file.faults.throwIfAny();
    for (const index of plan.#fates) count(plan.counts, plan.#fateNames[index] ?? 'new');
    file.leaveOut('repeated row', plan.counts.get('repeat') ?? 0);
    return plan;
  }

  async *batches(): AsyncGenerator<PlannedRow[], void> {
    for await (const batch of this.#file.batches()) {
      const rows = batch.map((row) => Object.assign(row, { id: this.#idOf(row), fate: this.#fateOf(row) }));
      yield rows.filter(({ fate }) => fate !== 'repeat');
    }
  }

  #idOf(row: CheckedRow): string {
    const slot = this.#slots[row.index] ?? 0;
    const retryId = this.#retryIds.get(row.index);
    if (retryId !== undefined) return retryId;
    return row.id === '' ? `${branchOf(row.from)}.${row.key}-${slot}` : slotOf(row.id, slot);
  }

  #fateOf({ index }: CheckedRow): Fate {
    return this.#fateNames[this.#fates[index] ?? 0] ?? 'new';
  }

  #settle({ index }: CheckedRow, fate: Fate, time?: Date): void {
    if (!this.#fateNames.includes(fate)) this.#fateNames.push(fate);
    this.#fates[index] = this.#fateNames.indexOf(fate);
    this.paidAt ??= time;
  }

  /** Settles a row by what became of `id`, which was used for it. */
  #settleAs(row: CheckedRow, id: string, before: IdOutcome): void {
    if (!this.#retries(before)) return this.#settle(row, before.outcome, before.time);
    if (id !== this.#idOf(row)) this.#retryIds.set(row.index, id);
    this.#settle(row, 'retry');
  }

  #retries({ outcome }: IdOutcome): boolean {
    return this.#options.retryRefused === true && outcome !== 'committed';
  }

  #fault({ line }: CheckedRow, message: string): void {
    this.#file.faults.add(new Fault(line, message));
  }

  /** On the way, settles the rows that an earlier release sent under other ids. */
  async #sortIntoPiles(spool: Spool<CheckedRow>): Promise<number> {
    const { ledger, kind, count } = this.#file;
    const earlier =
      ledger && kind === 'transfers' ? await findEarlierImport(this.#file, ledger, this.#options) : undefined;
    if (earlier?.isExact === false && [...this.#file.totals.currencies.keys()].some(Boolean))
      this.#options.note(
        'An earlier release began this file, and may have read its amounts in the smallest unit.',
      );
    const piles = Array.from({ length: Math.ceil(count / PILE_ROWS) }, (): CheckedRow[] => []);
    for await (const batch of this.#file.batches()) {
      if (ledger && kind === 'balances' && !this.#options.yes) await this.#checkRenamed(batch, ledger);
      const ids = batch.map((row) => earlier?.idOf(row) ?? row.former?.id ?? '');
      const used = await ledger?.used(ids.filter(Boolean));
      for (const [index, row] of batch.entries()) {
        const id = ids[index] ?? '';
        const found = used?.get(id);
        // To be tried afresh, it needs the id that it has today.
        const before = found && this.#retries(found) ? undefined : found;
        if (before && (id !== row.former?.id || (await ledger?.wasFor(id, row.former)))) {
          const inherits = earlier?.isExact && row.id === '' && before.outcome === 'committed';
          this.#settle(row, inherits ? 'inherited' : before.outcome, before.time);
          if (row.id !== '') continue;
        } else if (before && id !== row.id) {
          this.#fault(row, `id ${id}, as earlier releases read this one, was used for something else`);
        }
        const pile = crc32(row.key) % piles.length;
        const rows = piles[pile] ?? [];
        if (rows.push(row) === ROWS_PER_WRITE) await spool.append(rows.splice(0), pile);
      }
      this.#options.progress('Sorting', (batch.at(-1)?.index ?? 0) + 1, count);
    }
    for (const [pile, rows] of piles.entries()) await spool.append(rows, pile);
    return piles.length;
  }

  /** Earlier releases opened a workbook's `00123` as `123`, and its balance must not come in twice. */
  async #checkRenamed(batch: CheckedRow[], ledger: Ledger): Promise<void> {
    const rows = batch.filter(({ former }) => former);
    const accounts = await ledger.accounts(rows.flatMap(({ to, former }) => [to, former?.to ?? to]));
    for (const row of rows) {
      if (accounts.has(row.to) || !accounts.has(row.former?.to ?? '')) continue;
      this.#fault(
        row,
        `an earlier release may have opened ${row.to} as ${row.former?.to}; --yes opens it too`,
      );
    }
  }

  async #checkPile(batches: AsyncIterable<CheckedRow[]>): Promise<void> {
    const groups = new Map<string, CheckedRow[]>();
    const firsts = new Map<string, CheckedRow>();
    const equals = new Map<string, number>();
    const nameless: CheckedRow[] = [];
    for await (const batch of batches) {
      for (const row of batch) {
        if (row.from !== '' && row.id === '') {
          this.#slots[row.index] = count(equals, row.key);
          nameless.push(row);
        } else if (this.#isFirst(row, firsts) && row.from !== '') {
          addTo(groups, row.idRoams ? ` ${row.key}` : row.id, row);
        }
      }
      if (nameless.length >= 2 * KEYS_AT_ONCE) await this.#lookUp(nameless.splice(0));
    }
    await this.#lookUp(nameless);
    for (const part of inParts([...groups.values()], KEYS_AT_ONCE)) {
      const used = await this.#file.ledger?.used(part.flatMap((legs) => this.#slotsOf(legs, 0, legs.length)));
      // The usual row is alone under an unused id, and so keeps its first slot.
      const open = used?.size ? part : part.filter((legs) => legs.length > 1);
      await Promise.all(open.map((legs) => this.#placeLegs(legs, used ?? new Map())));
    }
  }

  /** An account is opened once. An id may come again for the same transfer, or for another leg. */
  #isFirst(row: CheckedRow, firsts: Map<string, CheckedRow>): boolean {
    const meaning = ({ from, to, amount, memo }: CheckedRow): string => `${from} ${to} ${amount} ${memo}`;
    const key = row.idByAlias ? `${row.id} ${meaning(row)}` : row.id || row.to;
    const first = firsts.get(key);
    if (first === undefined) firsts.set(key, row);
    else if (row.from === '') this.#fault(row, `account ${row.to} is also on line ${first.line}`);
    else if (meaning(row) === meaning(first)) this.#settle(row, 'repeat');
    else this.#fault(row, `id ${row.id} is that of another transfer, on line ${first.line}`);
    return first === undefined;
  }

  /** An id that is made from a row's content can have been used for nothing else. */
  async #lookUp(rows: CheckedRow[]): Promise<void> {
    const twinsOf = (row: CheckedRow): string[] =>
      this.#options.yes ? [] : row.twins.map((key) => this.#idOf({ ...row, key }));
    const used = await this.#file.ledger?.used(rows.flatMap((row) => [this.#idOf(row), ...twinsOf(row)]));
    for (const row of rows) {
      const before = used?.get(this.#idOf(row));
      if (before && (before.outcome === 'committed' || this.#fateOf(row) === 'new'))
        this.#settleAs(row, this.#idOf(row), before);
      else if (before && this.#fateOf(row) === 'inherited') this.#settle(row, 'committed');
      const fate = this.#fateOf(row);
      const twins = twinsOf(row).flatMap((id) => used?.get(id) ?? []);
      if (
        fate === 'retry'
          ? twins.some(({ outcome }) => outcome === 'committed')
          : fate === 'new' && twins.length > 0
      )
        this.#fault(
          row,
          'this row may have been imported with its date written another way; take it out, or give --yes to pay it',
        );
      if (fate !== 'retry') this.withoutId[fate === 'new' ? 'fresh' : 'known']++;
    }
  }

  /** The ids of some slots, on every branch where they may be. */
  #slotsOf([row]: CheckedRow[], first: number, count: number): string[] {
    const ids = row?.idRoams
      ? this.#options.branches.all.map((branch) => `${branch}.${row.key}`)
      : [row?.id ?? ''];
    return Array.from({ length: count }, (_, slot) => ids.map((id) => slotOf(id, first + slot))).flat();
  }

  async #placeLegs(legs: CheckedRow[], used: ReadonlyMap<string, IdOutcome>): Promise<void> {
    const { ledger } = this.#file;
    const waiting = new Set(legs);
    const isPlaced = (leg: CheckedRow): boolean => !waiting.has(leg);
    const taken = new Set<string>();
    let stray: string | undefined;
    // The ledger may hold more legs than the file, so this goes on for as long as it finds slots in use.
    for (let first = 0; ledger !== undefined && waiting.size > 0; first += legs.length) {
      const slots = this.#slotsOf(legs, first, legs.length);
      const outcomes = first === 0 ? used : await ledger.used(slots);
      const found = slots.filter((id) => outcomes.has(id));
      for (const id of found) {
        taken.add(id);
        const leg = await findLeg(ledger, id, waiting);
        const before = outcomes.get(id);
        if (leg && before && waiting.delete(leg)) this.#settleAs(leg, id, before);
        else if (!(await findLeg(ledger, id, legs.filter(isPlaced)))) stray ??= id;
      }
      if (found.length === 0) break;
    }
    const next = new Map<string, number>();
    for (const leg of waiting) {
      const [first = leg] = legs;
      if (stray !== undefined)
        this.#fault(leg, `id ${stray} was used for something else; a new payment needs a new id`);
      // Earlier releases took one id on two branches for two ids, and what they began may be finished.
      else if (!leg.idByAlias && leg !== first && taken.size === 0)
        this.#fault(leg, `id ${leg.key} is that of another transfer, on line ${first.line}`);
      let slot;
      do slot = count(next, leg.id) - 1;
      while (taken.has(slotOf(leg.id, slot)));
      this.#slots[leg.index] = slot;
    }
  }
}

async function findLeg(
  ledger: Ledger,
  id: string,
  legs: Iterable<CheckedRow>,
): Promise<CheckedRow | undefined> {
  for (const leg of legs) if (await ledger.wasFor(id, leg)) return leg;
  return undefined;
}

function slotOf(id: string, slot: number): string {
  return slot === 0 ? id : nameFor(`${id} ${slot}`, [branchOf(id)]);
}

/** Gives the new count. */
function count<Key>(counts: Map<Key, number>, key: Key): number {
  return counts.set(key, (counts.get(key) ?? 0) + 1).get(key) ?? 0;
}
