/** An account's terms and an entry's story, as bytes. The log and the history pages share this. */
import {
  formatHoldEvent,
  formatTerms,
  parseHoldEvent,
  parseTerms,
  type Story,
  type Terms,
} from '../../protocol/accounts.js';
import type { ByteReader, ByteWriter } from './bytes.js';

// These bits are on users' disks: add to them, and never change one.
const HAS = { counterparty: 1, memo: 2, id: 4, hold: 8, terms: 16 } as const;

export interface Extras {
  story?: Story | undefined;
  terms?: Terms | undefined;
}

/** A count whose bits say which texts follow. */
export function writeExtras(out: ByteWriter, story: Story | undefined, terms: Terms | undefined): void {
  const [counterparty, memo, id, hold] = [story?.counterparty, story?.memo, story?.id, story?.hold];
  out.count(
    (counterparty === undefined ? 0 : HAS.counterparty) |
      (memo === undefined ? 0 : HAS.memo) |
      (id === undefined ? 0 : HAS.id) |
      (hold === undefined ? 0 : HAS.hold) |
      (terms === undefined ? 0 : HAS.terms),
  );
  if (counterparty !== undefined) out.text(counterparty);
  if (memo !== undefined) out.text(memo);
  if (id !== undefined) out.text(id);
  if (hold !== undefined) out.text(formatHoldEvent(hold));
  if (terms !== undefined) out.text(formatTerms(terms));
}

/** Sets on `owner` what there is, and returns it. */
export function readExtras<Owner extends object>(input: ByteReader, owner: Owner & Extras): Owner & Extras {
  const has = input.count();
  if (has & ~HAS.terms) {
    owner.story = {
      counterparty: has & HAS.counterparty ? input.text() : undefined,
      memo: has & HAS.memo ? input.text() : undefined,
      id: has & HAS.id ? input.text() : undefined,
      hold: has & HAS.hold ? parseHoldEvent(input.text()) : undefined,
    };
  }
  if (has & HAS.terms) owner.terms = parseTerms(input.text());
  return owner;
}
