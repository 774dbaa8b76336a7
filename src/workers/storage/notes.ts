import type { LogRecord } from '../engine/state/log.js';

/** Texts by name that a branch keeps beside its data. A `note` record in its log sets one. */
export type Notes = Record<string, string | undefined>;

/** Counts the records that have been logged since it was last set. */
export const POSITION_NOTE = 'position';

/** The cluster's fixed list of branches, with commas between them. */
export const HOMES_NOTE = 'homes';

export function homesIn(note: string | undefined): string[] | null {
  return note?.split(',') ?? null;
}

/** The branches that have joined while this one ran, and so count whether or not its config lists them. */
export const JOINED_NOTE = 'joined';

export function joinedIn(note: string | undefined): string[] {
  return note?.split(',') ?? [];
}

/** The address on which the branch last listened, as JSON, with `moved` if it was taken over to there. */
export const ADDRESS_NOTE = 'address';

/** The address that a move was last begun to, as JSON. */
export const OFFERED_NOTE = 'offered';

const IDENTITY_PREFIX = 'peer ';

/** Holds the identity that a peer had when it first linked. */
export function identityNote(peer: string): string {
  return `${IDENTITY_PREFIX}${peer}`;
}

export function rememberedPeers(notes: Readonly<Notes>): string[] {
  const names = Object.keys(notes).filter((name) => name.startsWith(IDENTITY_PREFIX));
  return names.map((name) => name.slice(IDENTITY_PREFIX.length));
}

export function takeNotes(notes: Notes, records: readonly LogRecord[]): void {
  let position = Number(notes[POSITION_NOTE] ?? 0);
  for (const record of records) {
    position++;
    if (record.type !== 'note') continue;
    if (record.name === POSITION_NOTE) position = Number(record.text);
    else notes[record.name] = record.text;
  }
  notes[POSITION_NOTE] = String(position);
}
