/**
 * The few field types that all stored bytes are made of. All are little-endian. A time is a double of whole
 * microseconds since 1970, and money is a signed 64-bit word. A list is a count, and then that many items.
 */
import { isWide } from '../../protocol/data/amounts.js';
import { Problem } from '../../protocol/problem.js';

/** Buffer's own methods check their arguments and do bigint arithmetic, which costs several times a trip through here. */
const word = new DataView(new ArrayBuffer(8));

/** The size of a text this short takes one byte, if the text is ASCII. */
const SHORT = 64;
/** Up to this length, a loop beats a call into Node. */
const TINY = 10;

/** What `Buffer.write` calls once it has checked its arguments, which doubles the cost of a short text. */
interface Utf8Writer {
  utf8Write(text: string, offset: number, length: number): number;
}

export class ByteWriter {
  #buffer: Buffer;
  #view: DataView;
  #length = 0;

  constructor(capacity = 4096) {
    this.#buffer = Buffer.allocUnsafe(capacity);
    this.#view = viewOf(this.#buffer);
  }

  get length(): number {
    return this.#length;
  }

  /** What has been written is its first `length` bytes. A later write may replace it. */
  get buffer(): Buffer {
    return this.#buffer;
  }

  clear(): this {
    this.#length = 0;
    return this;
  }

  /** What has been written, valid until the next write. */
  view(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  /** A whole number that is usually small: seven bits to a byte, lowest first. */
  count(value: number): void {
    this.#reserve(8);
    for (; value >= 0x80; value = Math.floor(value / 0x80)) this.#buffer[this.#length++] = value | 0x80;
    this.#buffer[this.#length++] = value;
  }

  /** A whole number of fixed width, so that a row can change in place. */
  uint48(value: number): void {
    this.#reserve(6);
    this.#view.setUint32(this.#length, value, true);
    this.#view.setUint16(this.#length + 4, value / 2 ** 32, true);
    this.#length += 6;
  }

  uint32(value: number): void {
    this.#reserve(4);
    this.#length = this.#buffer.writeUInt32LE(value, this.#length);
  }

  bytes(source: Buffer, length: number): void {
    this.#reserve(length);
    this.#length += source.copy(this.#buffer, this.#length, 0, length);
  }

  time(value: number): void {
    this.#reserve(8);
    this.#view.setFloat64(this.#length, value, true);
    this.#length += 8;
  }

  /** Of a wide figure, only the low word. Its row then has a flag, and the high word further on. */
  money(value: bigint, hasHighWord = false): void {
    if (!hasHighWord && isWide(value)) throw new RangeError(`${value} does not fit in 64 bits`);
    this.#reserve(8);
    this.#view.setBigInt64(this.#length, value, true);
    this.#length += 8;
  }

  highWord(value: bigint): void {
    this.money(value >> 64n);
  }

  /** UTF-8, unless that would lose a lone surrogate; the length's lowest bit then says UTF-16. */
  text(value: string): void {
    if (value.length < SHORT && this.#ascii(value)) return;
    const wide = /\p{Surrogate}/u.test(value);
    const size = wide ? 2 * value.length : Buffer.byteLength(value);
    this.count(2 * size + Number(wide));
    this.#reserve(size);
    this.#length += this.#buffer.write(value, this.#length, size, wide ? 'utf16le' : 'utf8');
  }

  list<Item>(items: readonly Item[], write: (out: ByteWriter, item: Item) => void): void {
    this.count(items.length);
    for (const item of items) write(this, item);
  }

  /** Writes a short text if it is all ASCII, and otherwise nothing. */
  #ascii(value: string): boolean {
    const { length } = value;
    this.#reserve(1 + 3 * length);
    const buffer = this.#buffer;
    const start = this.#length + 1;
    if (length > TINY) {
      if ((buffer as unknown as Utf8Writer).utf8Write(value, start, 3 * length) !== length) return false;
    } else {
      for (let index = 0; index < length; index++) {
        const code = value.charCodeAt(index);
        if (code >= 0x80) return false;
        buffer[start + index] = code;
      }
    }
    buffer[start - 1] = 2 * length;
    this.#length = start + length;
    return true;
  }

  #reserve(size: number): void {
    if (this.#length + size <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafe(2 * (this.#length + size));
    this.#buffer.copy(larger, 0, 0, this.#length);
    this.#buffer = larger;
    this.#view = viewOf(larger);
  }
}

function viewOf({ buffer, byteOffset, length }: Buffer): DataView {
  return new DataView(buffer, byteOffset, length);
}

/** This is no `Damage`: bytes that pass their checksum and make no sense may be from a later release. */
export function malformed(message: string): Problem {
  return new Problem('syntax', message);
}

/** Throws a `Problem` rather than read past the end. */
export class ByteReader {
  readonly #buffer: Buffer;
  #offset: number;

  constructor(buffer: Buffer, offset = 0) {
    this.#buffer = buffer;
    this.#offset = offset;
  }

  get offset(): number {
    return this.#offset;
  }

  get done(): boolean {
    return this.#offset >= this.#buffer.length;
  }

  skip(size: number): void {
    this.#advance(size);
  }

  count(): number {
    let value = 0;
    for (let scale = 1; scale <= Number.MAX_SAFE_INTEGER; scale *= 0x80) {
      const byte = this.#byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80 && value <= Number.MAX_SAFE_INTEGER) return value;
    }
    throw malformed('a stored number is too large');
  }

  uint48(): number {
    return (this.#int32() >>> 0) + 2 ** 32 * (this.#byte() | (this.#byte() << 8));
  }

  time(): number {
    return this.#word().getFloat64(0, true);
  }

  money(): bigint {
    return this.#word().getBigInt64(0, true);
  }

  /** Reads a high word, and gives the whole figure. */
  widen(low: bigint): bigint {
    return (this.money() << 64n) | BigInt.asUintN(64, low);
  }

  text(): string {
    const header = this.count();
    const start = this.#advance(Math.floor(header / 2));
    return this.#buffer.toString(header & 1 ? 'utf16le' : 'utf8', start, this.#offset);
  }

  list<Item>(read: (input: ByteReader) => Item): Item[] {
    const items: Item[] = [];
    for (let left = this.count(); left > 0; left--) items.push(read(this));
    return items;
  }

  #byte(): number {
    return this.#buffer[this.#advance(1)] as number;
  }

  #int32(): number {
    return this.#byte() | (this.#byte() << 8) | (this.#byte() << 16) | (this.#byte() << 24);
  }

  #word(): DataView {
    word.setInt32(0, this.#int32(), true);
    word.setInt32(4, this.#int32(), true);
    return word;
  }

  #advance(size: number): number {
    this.#offset += size;
    if (this.#offset > this.#buffer.length) throw malformed('a stored record is cut short');
    return this.#offset - size;
  }
}
