/** A broken invariant stops the branch: to go on could serve a wrong balance. */
export function assert(holds: unknown, invariant: string): asserts holds {
  if (!holds) throw new Error(`broken invariant: ${invariant}`);
}
