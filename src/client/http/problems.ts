/** Turns the library's errors into statuses and RFC 9457 problems. */
import { STATUS_CODES } from 'node:http';
import { HTTPException } from 'hono/http-exception';
import { SecretRefusedError } from '../connection/dial-endpoint.js';
import { AccountRuleError, BranchlineError, RequestError } from '../errors.js';
import type { Problem } from './schemas.js';

/** The gateway's own refusal. */
export class HttpError extends BranchlineError {
  readonly status: number;

  constructor(status: number, code: string, message: string) {
    super(code, message);
    this.status = status;
  }
}

const STATUSES = new Map(
  Object.entries({
    403: ['unauthorized'],
    404: ['not-found', 'payment-not-found', 'hold-not-found'],
    409: ['currency-mismatch'],
    422: ['id-mismatch'],
    503: [
      'unavailable',
      'wounded',
      'conflict',
      'deadline',
      'idle',
      'snapshot-expired',
      'time-limit',
      'tls',
      'closed',
    ],
    504: ['unknown-outcome'],
  }).flatMap(([status, codes]) => codes.map((code) => [code, Number(status)] as const)),
);

/** The library's words for these speak of ids and options, which a caller over HTTP never gave. */
const DETAILS: Readonly<Record<number, string>> = {
  401: 'give the secret of a key as Authorization: Bearer <secret>',
  422: 'this idempotency key was used for another request',
  504: 'the request may or may not have taken effect; send it again unchanged, under the same idempotency key',
};

export function problemOf(thrown: unknown): Problem {
  const error = asLibraryError(thrown);
  const status = statusOf(error);
  const account = 'account' in error && typeof error.account === 'string' ? error.account : '';
  return {
    type: 'about:blank',
    title: STATUS_CODES[status] ?? '',
    status,
    code: error.code,
    detail: DETAILS[status] ?? error.message,
    ...(account !== '' && { account }),
  };
}

export function problemResponse(problem: Problem, more?: Record<string, string>): Response {
  const { status } = problem;
  const headers = {
    'Content-Type': 'application/problem+json',
    ...(status === 401 && { 'WWW-Authenticate': 'Bearer' }),
    ...(status === 503 && { 'Retry-After': '1' }),
    ...more,
  };
  return new Response(JSON.stringify(problem), { status, headers });
}

function asLibraryError(thrown: unknown): BranchlineError {
  if (thrown instanceof BranchlineError) return thrown;
  if (thrown instanceof HTTPException) return new HttpError(thrown.status, 'bad-request', thrown.message);
  return new HttpError(500, 'internal', 'the gateway failed; its log says why');
}

function statusOf(error: BranchlineError): number {
  if (error instanceof HttpError) return error.status;
  if (error instanceof SecretRefusedError) return 401;
  // A closed account and a closed bank have the same code.
  if (error instanceof AccountRuleError && error.code === 'closed') return 409;
  return STATUSES.get(error.code) ?? (error instanceof RequestError ? 400 : 409);
}
