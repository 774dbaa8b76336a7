import { describeSystemError } from '../../protocol/thrown.js';

// Each failure also reaches the callback of the write that met it.
process.stdout.on('error', () => undefined);
process.stderr.on('error', () => undefined);

/** Waits until standard output has taken the text. False if its reader has gone, as `head` does. */
export function print(text: string): Promise<boolean> {
  return new Promise((resolve, reject) => {
    if (!process.stdout.writable) return resolve(false);
    process.stdout.write(text, (error?: NodeJS.ErrnoException | null) => {
      if (!error || error.code === 'EPIPE') resolve(!error);
      else reject(new Error(`cannot write the output: ${describeSystemError(error)}`));
    });
  });
}

/** Prints each text as it comes, and asks for no more once the reader has gone. */
export async function printAll(texts: AsyncIterable<string>): Promise<void> {
  for await (const text of texts) if (!(await print(text))) return;
}

/** A user's text in quotes. It can neither steer a terminal nor, by Unicode's marks of direction, reorder a line. */
export function harmless(text: string): string {
  return escapeMarks(JSON.stringify(text));
}

/** As on the wire, money is in strings: a JSON number loses digits above 2^53. */
export function jsonLine(value: object): string {
  return `${escapeMarks(JSON.stringify(value, (_, each: unknown) => (typeof each === 'bigint' ? `${each}` : each)))}\n`;
}

function escapeMarks(json: string): string {
  return json.replace(
    /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
