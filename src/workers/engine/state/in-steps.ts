/** Reads on until a fetch gives fewer than `step` items. Each fetch but the first is told the last item so far. */
export function* inSteps<Item>(step: number, fetch: (last: Item | undefined) => Item[]): Generator<Item> {
  let last: Item | undefined;
  do {
    const items = fetch(last);
    yield* items;
    last = items[step - 1];
  } while (last !== undefined);
}
