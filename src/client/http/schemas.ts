/** The shapes of bodies. They check only types: what a name or an amount may be is for the library to say. */
import { z } from '@hono/zod-openapi';
import { LIMITS } from '../../protocol/data/limits.js';
import { RequestError } from '../errors.js';

const MONEY = 'must be a string of digits, like "100"';
const digits = (pattern: RegExp): z.ZodString => z.string(MONEY).regex(pattern, MONEY);

const Signed = z.string().regex(/^-?\d+$/);
const Amount = digits(/^\d{1,39}$/)
  .transform(BigInt)
  .openapi({ description: "In the currency's smallest unit.", example: '100' });
const Overdraft = digits(/^(\d{1,39}|unlimited)$/)
  .transform((text) => (text === 'unlimited' ? text : BigInt(text)))
  .openapi({
    description: 'How far below zero the account may go: an amount, or "unlimited".',
    example: '0',
  });
export const Name = z.string().openapi({ example: 'B.ann' });
export const Time = z.string().openapi({ format: 'date-time' });
const Currency = z.string().openapi({ description: 'A code and its decimals.', example: 'USD/2' });
export const Tags = atMost(
  LIMITS.tagsPerPayment,
  'tags',
  z.record(z.string(), z.string()).openapi({ description: 'Up to 20 texts to find the payment by.' }),
);

const memo = z.string().optional();
export const MOVE = { from: Name, to: Name, amount: Amount, memo };
export const HOLD = { name: z.string(), amount: Amount, seconds: z.number().int().optional(), memo };
export const CAPTURE = { to: Name, amount: Amount, keep: z.boolean().optional(), memo };
export const RULES = { currency: Currency.optional(), overdraft: Overdraft.optional() };
const HOLD_NAME = { account: Name, name: z.string() };

export const Step = z
  .union([
    z.strictObject({ transfer: z.strictObject(MOVE) }),
    z.strictObject({ hold: z.strictObject({ account: Name, ...HOLD }) }),
    z.strictObject({ capture: z.strictObject({ ...HOLD_NAME, ...CAPTURE }) }),
    z.strictObject({ void: z.strictObject(HOLD_NAME) }),
    z.strictObject({ refund: z.strictObject({ payment: z.string(), ...MOVE }) }),
    z.strictObject({ open: Name, ...RULES }),
    z.strictObject({ close: Name }),
    z.strictObject({ freeze: Name }),
    z.strictObject({ unfreeze: Name }),
    z.strictObject({ deposit: Name, amount: Amount }),
    z.strictObject({ withdraw: Name, amount: Amount }),
    z.strictObject({ put: Name, value: z.string() }),
    z.strictObject({ delete: Name }),
  ])
  .openapi('Step');

const text = z.string().optional();
const by = text.openapi({ description: 'The name of the key that sent the transaction.' });
const STAMP = { time: Time, transaction: z.string() };
const STANDING = {
  currency: Currency.nullable(),
  overdraft: z.string(),
  closed: z.boolean(),
  frozen: z.boolean(),
};
const present = Signed.optional().openapi({ description: 'Absent for a past time.' });
const ENTRY = {
  seq: z.number().int(),
  amount: Signed,
  balance: Signed,
  ...{ counterparty: text, memo, id: text, refundOf: text, hold: text, by },
  event: z.enum(['placed', 'captured', 'voided', 'expired']).optional(),
  reserved: Signed.optional(),
  remaining: Signed.optional(),
};

export const Account = z
  .object({ name: Name, balance: Signed, held: present, available: present, ...STANDING })
  .openapi('Account');
export const Entry = z.object({ ...STAMP, ...ENTRY }).openapi('Entry');
export const Balance = z.object({ time: Time, balance: Signed }).openapi('Balance');
export const Refund = z.object({ id: text, ...STAMP, by, ...MOVE, amount: Signed }).openapi('Refund');
export const Hold = z
  .object({ name: z.string(), amount: Signed, expires: Time.nullable(), memo })
  .openapi('Hold');
export const RuleChange = z.object({ seq: ENTRY.seq, ...STAMP, ...STANDING, by }).openapi('RuleChange');
export const Total = z.object({ currency: Currency, debits: Signed, credits: Signed }).openapi('Total');

export const Payment = z
  .object({
    id: z.string(),
    outcome: z
      .string()
      .openapi({ description: '"committed", or the code of the refusal that the id remembers.' }),
    time: Time,
    transaction: z.string().nullable(),
    by,
    tags: Tags,
    moves: z.array(z.object({ ...MOVE, amount: Signed, refunded: Signed, refundOf: text })).nullable(),
    omittedMoves: z.number().int().optional(),
  })
  .openapi('Payment');

export const Change = z
  .object({
    ...STAMP,
    entries: z.array(z.object({ account: Name, ...ENTRY })),
    cursor: z.string(),
    continues: z.literal(true).optional(),
  })
  .openapi('Change');

export const Problem = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.number().int(),
    code: z.string().openapi({ description: 'A fixed word for programs.', example: 'negative-balance' }),
    detail: z.string(),
    account: Name.optional(),
  })
  .openapi('Problem');
export type Problem = z.infer<typeof Problem>;

export const BatchResult = Problem.partial()
  .extend({ status: z.number().int(), id: z.string(), replayed: z.literal(true).optional() })
  .openapi('BatchResult');

export function listOf(row: z.ZodType): z.ZodType {
  return z.object({ data: z.array(row), next: z.string().nullable() });
}

/** Counts before it validates. zod would describe each of a million faulty members, and run out of memory. */
export function atMost<Schema extends z.ZodType>(
  most: number,
  what: string,
  schema: Schema,
): z.ZodType<z.output<Schema>> {
  return z.preprocess((given) => {
    if (typeof given !== 'object' || given === null) return given;
    const { length } = Array.isArray(given) ? given : Object.keys(given);
    if (length > most) throw new RequestError('limit', `there may be at most ${most} ${what}, not ${length}`);
    // zod would drop it in silence.
    if (Object.hasOwn(given, '__proto__'))
      throw new RequestError('bad-name', `${what} cannot be named __proto__`);
    return given;
  }, schema);
}
