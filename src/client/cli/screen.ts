/** Where a client's commands come from, and where its words go. */
export interface Screen {
  readonly lines: AsyncIterable<string>;
  /** Gives an exit status if the user, or whoever reads the output, goes before the end. */
  readonly abandoned: Promise<number>;
  reply(line: string): void;
  /** Why something ordinary happened. Only a person at a terminal is told. */
  explain(text: string): void;
  warn(text: string): void;
  close(): void;
}
