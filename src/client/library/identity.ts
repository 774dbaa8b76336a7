/** An id, and the options that stand beside it. */
import { type Tag, withTag } from '../../protocol/data/tags.js';
import type { Answer } from '../../protocol/session/answer.js';
import { RequestError } from '../errors.js';
import { checked, switchOf, tagOf, targetWord } from './arguments.js';

export interface Identity {
  readonly id: string | undefined;
  readonly tags: readonly Tag[];
  /** A refusal that the id remembers is tried afresh. */
  readonly again: boolean;
  readonly witness: Witness | undefined;
  /** The words after AS. */
  readonly as?: string;
}

/** Hears the answer to each attempt, which then asks for a receipt. */
export type Witness = (answer: Answer) => void;

/** The HTTP gateway's own option, which stands beside an id. */
export const WITNESS = Symbol('witness');

export const IDENTITY_FIELDS = ['id', 'tags', 'retryRefused'];

const NO_TAGS: readonly Tag[] = [];

export function identityOf(given: {
  id?: unknown;
  tags?: unknown;
  retryRefused?: unknown;
  [WITNESS]?: Witness;
}): Identity {
  const id = given.id === undefined ? undefined : targetWord(given.id);
  const tags = given.tags === undefined || given.tags === null ? NO_TAGS : tagsOf(given.tags);
  if (id === undefined && tags.length > 0)
    throw new RequestError('no-id', 'a payment with tags needs an id, like A.order-17');
  const again = switchOf('retryRefused', given.retryRefused) && id !== undefined;
  return { id, tags, again, witness: given[WITNESS] };
}

/** A list or a Map would be read as other tags, or as none. */
function tagsOf(given: unknown): readonly Tag[] {
  if (Object.prototype.toString.call(given) !== '[object Object]')
    throw new RequestError('bad-option', "tags must be an object of texts, like { order: '17' }");
  return Object.entries(given as object).reduce(
    (tags, [name, value]) => checked((tag) => withTag(tags, tag), tagOf(name, value)),
    NO_TAGS,
  );
}
