/** A place in a branch's log. */
export interface Mark {
  /** How many entries lead up to here. */
  readonly index: number;
  /** The term of office that wrote the last of them. Two logs with the same mark are the same log. */
  readonly term: string;
  /** The space that all those entries took in etcd. */
  readonly bytes: number;
}

/** One group commit. It counts as a whole or not at all, however many of etcd's values it takes. */
export interface Entry {
  readonly term: string;
  /** The term of the entry before it. */
  readonly follows: string;
  readonly epoch: number;
  /** Only in format 1, where later ones have notes among their records: peers that linked for the first time. */
  readonly peers?: readonly (readonly [peer: string, identity: string])[];
  /** The engine's records, encoded. */
  readonly batch: Buffer;
}

/** Far below etcd's 1.5 MiB for a request, so that a renewal never queues long behind one. */
const PART_BYTES = 256 * 1024;
/** Roughly what etcd spends on an entry besides its batch: its key, its header, a version of the head. */
const OVERHEAD_BYTES = 400;

export function markAfter(mark: Mark, entry: Entry): Mark {
  return { index: mark.index + 1, term: entry.term, bytes: mark.bytes + entry.batch.length + OVERHEAD_BYTES };
}

/** A line of JSON and then the batch, cut into values for etcd. */
export function splitEntry({ batch, ...header }: Entry): Buffer[] {
  const whole = Buffer.concat([Buffer.from(`${JSON.stringify(header)}\n`), batch]);
  return Array.from({ length: Math.ceil(whole.length / PART_BYTES) }, (_, part) =>
    whole.subarray(part * PART_BYTES, (part + 1) * PART_BYTES),
  );
}

export function joinEntry(parts: readonly Buffer[]): Entry {
  const whole = Buffer.concat(parts);
  const end = whole.indexOf('\n');
  const header = JSON.parse(whole.toString('utf8', 0, end)) as Omit<Entry, 'batch'>;
  return { ...header, batch: whole.subarray(end + 1) };
}
