/**
 * Text as editors and spreadsheets save it: UTF-8 or UTF-16, with or without a byte-order mark,
 * or Windows-1252; and lines that end in LF, CRLF or CR.
 */
import { isUtf8 } from 'node:buffer';

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

const LF = 0x0a;
const CR = 0x0d;
const SAMPLE_BYTES = 1024;
const SMALL_FILE_BYTES = 4 * 1024 * 1024;

/** The whole of a config, secret or certificate, with no byte-order mark and with every line break as LF. */
export async function decodeSmallFile(chunks: Chunks): Promise<string> {
  let text = '';
  for await (const block of decodeBlocks(atMost(SMALL_FILE_BYTES, chunks))) text += block;
  return text;
}

async function* atMost(bytes: number, chunks: Chunks): AsyncGenerator<Uint8Array, void> {
  let room = bytes;
  for await (const chunk of chunks) {
    room -= chunk.length;
    if (room < 0) throw new Error('it is too large to be one');
    yield chunk;
  }
}

/** Each line, without its line break, as soon as it is whole. The last needs no line break. */
export async function* decodeLines(chunks: Chunks): AsyncGenerator<string, void> {
  for await (const block of decodeBlocks(chunks)) {
    const lines = block.split('\n');
    if (block.endsWith('\n')) lines.pop();
    yield* lines;
  }
}

/**
 * Runs of whole lines, each line ending in LF unless the input ends without one.
 * Nothing marks a file as Windows-1252, so `onGuess` hears of each line that is taken to be.
 */
export async function* decodeBlocks(
  chunks: Chunks,
  onGuess?: (line: string) => void,
): AsyncGenerator<string, void> {
  let afterCarriageReturn = false;
  for await (const bytes of wholeLines(withoutUtf16(chunks))) {
    const text = isUtf8(bytes) ? bytes.toString() : await decodeLegacy(bytes, onGuess);
    // A line that ends in CR goes out at once, so the LF of a CRLF may open the next run.
    const block = text
      .slice(afterCarriageReturn && text.startsWith('\n') ? 1 : 0)
      .replace(/\r\n?/g, '\n')
      // Files joined by `cat` keep their marks, at the starts of lines.
      .replace(/^\ufeff+/gm, '');
    afterCarriageReturn = text.endsWith('\r');
    if (block !== '') yield block;
  }
}

/** Judges each line alone, so that the result does not depend on where chunks were cut. */
async function decodeLegacy(bytes: Buffer, onGuess?: (line: string) => void): Promise<string> {
  const { default: iconv } = await import('iconv-lite');
  return bytes.toString('latin1').replace(/[^\r\n]+/g, (raw) => {
    const line = Buffer.from(raw, 'latin1');
    if (isUtf8(line)) return line.toString();
    const guess = iconv.decode(line, 'windows-1252');
    onGuess?.(guess);
    return guess;
  });
}

async function* wholeLines(chunks: Chunks): AsyncGenerator<Buffer, void> {
  let unfinished: Uint8Array[] = [];
  for await (const chunk of chunks) {
    const end = Math.max(chunk.lastIndexOf(LF), chunk.lastIndexOf(CR)) + 1;
    if (end > 0) {
      yield Buffer.concat([...unfinished, chunk.subarray(0, end)]);
      unfinished = [];
    }
    if (end < chunk.length) unfinished.push(chunk.subarray(end));
  }
  if (unfinished.length > 0) yield Buffer.concat(unfinished);
}

/** Turns UTF-16 into UTF-8, and passes anything else on as it is. */
async function* withoutUtf16(chunks: Chunks): AsyncGenerator<Uint8Array, void> {
  let head: Uint8Array = new Uint8Array();
  let convert: Converter | undefined;
  for await (const chunk of chunks) {
    if (convert !== undefined) {
      yield convert(chunk, true);
      continue;
    }
    head = Buffer.concat([head, chunk]);
    if (head.length >= SAMPLE_BYTES || (head.length > 1 && (head.includes(LF) || head.includes(CR)))) {
      convert = converterFrom(detectEncoding(head));
      yield convert(head, true);
    }
  }
  yield convert ? convert(new Uint8Array(), false) : converterFrom(detectEncoding(head))(head, false);
}

type Converter = (bytes: Uint8Array, more: boolean) => Uint8Array;

function converterFrom(encoding: Encoding): Converter {
  if (encoding === 'utf-8') return (bytes) => bytes;
  const decoder = new TextDecoder(encoding);
  return (bytes, more) => Buffer.from(decoder.decode(bytes, { stream: more }));
}

/** Without a mark, UTF-16 shows by the zero byte in each ASCII character. A stray zero is not enough. */
function detectEncoding(head: Uint8Array): Encoding {
  if (head[0] === 0xff && head[1] === 0xfe) return 'utf-16le';
  if (head[0] === 0xfe && head[1] === 0xff) return 'utf-16be';
  const sample = head.subarray(0, SAMPLE_BYTES);
  const zerosAt = (parity: number): number =>
    sample.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const enough = sample.length <= 4 ? 1 : Math.max(2, sample.length / 8);
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  if (odd >= enough && odd > 2 * even) return 'utf-16le';
  return even >= enough && even > 2 * odd ? 'utf-16be' : 'utf-8';
}
