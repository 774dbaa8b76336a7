/**
 * Reads amounts as spreadsheets write them. `1,000` is a thousand where the decimal mark is a point,
 * and one where it is a comma. So the whole column is studied first: an amount that can be read only
 * one way, such as `10.00` or `1,000,000`, shows which mark the file uses.
 */
import { MAX_BALANCE } from '../../../protocol/amounts.js';
import { Problem, quote } from '../../../protocol/problem.js';

export type DecimalMark = 'point' | 'comma';

const DIGITS = /^\d+$/;
const DECORATED = /^\+?\s*(\p{Sc}?)\s*(.*?)\s*(\p{Sc}?)$/su;
const MOST_LENGTH = 200;
/** Digits in groups: of three, or of two and then three, as in India. */
const grouped = (separators: string): string =>
  String.raw`\d+|[1-9]\d{0,2}(?:[${separators}]\d{3})+|[1-9]\d?(?:[${separators}]\d\d)+[${separators}]\d{3}`;
const SPACED = grouped(String.raw`\s'’`);
const SPELLINGS: Record<DecimalMark, RegExp> = {
  point: new RegExp(String.raw`^(${grouped(',')}|${SPACED}|(?=\.))(?:\.(\d+))?$`),
  comma: new RegExp(String.raw`^(${grouped('.')}|${SPACED}|(?=,))(?:,(\d+))?$`),
};

/** What an amount is worth under one decimal mark. */
type Reading = bigint | 'fraction' | undefined;

export class AmountColumn {
  readonly #stated: DecimalMark | undefined;
  readonly #shown = new Set<DecimalMark>();
  #currency = '';

  constructor(stated?: DecimalMark) {
    this.#stated = stated;
  }

  /** Call with every amount of the file, before the first `read`. */
  study(text: string): void {
    if (DIGITS.test(text)) return;
    const { number, currency } = undecorate(text);
    this.#currency ||= currency;
    const [point, comma] = [readWith('point', number), readWith('comma', number)];
    if ((point === undefined) !== (comma === undefined))
      this.#shown.add(comma === undefined ? 'point' : 'comma');
  }

  /** Gives a whole number from zero up, or throws a Problem. */
  read(text: string): bigint {
    const amount = DIGITS.test(text) && text.length <= MOST_LENGTH ? BigInt(text) : this.#readFormatted(text);
    if (amount > MAX_BALANCE) throw refusal(text, `is above the largest, ${MAX_BALANCE}`);
    return amount;
  }

  #readFormatted(text: string): bigint {
    const { number, currency } = undecorate(text);
    if (currency !== '' && currency !== this.#currency) {
      throw refusal(text, `is not in ${this.#currency} like those before it; accounts know no currencies`);
    }
    const amount = this.#choose(text, readWith('point', number), readWith('comma', number));
    if (amount === 'fraction') {
      throw refusal(
        text,
        'has a fraction; write all amounts as whole numbers of the smallest unit, such as cents',
      );
    }
    if (amount === undefined) throw refusal(text, this.#whyUnreadable(number));
    return amount;
  }

  #choose(text: string, point: Reading, comma: Reading): Reading {
    if (this.#stated !== undefined) return this.#stated === 'point' ? point : comma;
    if (point === undefined || comma === undefined || point === comma) return point ?? comma;
    if (this.#shown.size === 1) return this.#shown.has('point') ? point : comma;
    const mark = text.includes(',') ? 'comma' : 'point';
    throw refusal(
      text,
      `is unclear: the ${mark} may set off thousands or decimals; ` +
        'write plain digits, or give --decimal-mark point or --decimal-mark comma',
    );
  }

  #whyUnreadable(number: string): string {
    if (/^[-−–(].*\d|\d-$/.test(number)) return 'is negative';
    if (/^[\d.,]+e[+-]?\d+$/i.test(number)) {
      return 'has an exponent, so digits may have been lost; format the column as text and enter it again';
    }
    return this.#stated === undefined ? 'is not a number' : `is not a number with a decimal ${this.#stated}`;
  }
}

function undecorate(text: string): { number: string; currency: string } {
  const [, before = '', number = '', after = ''] = (text.length <= MOST_LENGTH && DECORATED.exec(text)) || [];
  return { number, currency: before + after };
}

function readWith(mark: DecimalMark, number: string): Reading {
  const [, whole, decimals = ''] = SPELLINGS[mark].exec(number) ?? [];
  if (whole === undefined) return undefined;
  return /[1-9]/.test(decimals) ? 'fraction' : BigInt(whole.replace(/\D/g, ''));
}

function refusal(text: string, reason: string): Problem {
  return new Problem('bad-amount', `amount ${quote(text)} ${reason}`);
}
