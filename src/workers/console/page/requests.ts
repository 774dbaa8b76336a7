const PATIENCE_MILLISECONDS = 7000;

const meta = (name: string): string =>
  document.querySelector(`meta[name="${name}"]`)?.getAttribute('content') ?? '';

/** Empty unless this is the demo's page. */
export const demoToken = meta('demo-token');
/** A key that is limited to some accounts may not see the cluster's activity. */
export const isLimited = meta('limited') === 'true';

/** A request that was not served, with its HTTP status. */
export class Refused extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export interface List<Row> {
  data: Row[];
  next: string | null;
}

type Query = Readonly<Partial<Record<string, string>>>;

/** From the origin, because fetch refuses a base address that holds a password. */
export function urlOf(path: string, query: Query): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, value]],
  );
  return `${location.origin}/${path}?${new URLSearchParams(pairs).toString()}`;
}

export function accountPath(name: string): string {
  return `v1/accounts/${encodeURIComponent(name)}`;
}

export function paymentPath(id: string): string {
  return `v1/payments/${encodeURIComponent(id)}`;
}

let reads = new AbortController();

/** A browser has few connections, and reads that wait for a silent branch could take them all. */
export function abandonReads(): void {
  reads.abort();
  reads = new AbortController();
}

/** Posts if it is given a body. Rejects with a message that is fit to show. */
export async function call<Result>(path: string, query: Query = {}, body?: string): Promise<Result> {
  const deadline = AbortSignal.timeout(PATIENCE_MILLISECONDS);
  const response = await fetch(urlOf(path, query), {
    method: body === undefined ? 'GET' : 'POST',
    headers: path.startsWith('demo/') ? { 'X-Demo-Token': demoToken } : {},
    body,
    signal: body === undefined ? AbortSignal.any([deadline, reads.signal]) : deadline,
  }).catch((cause: unknown) => {
    if (deadline.aborted) throw new Refused(504, 'no answer came in time');
    throw new Error('the server does not answer', { cause });
  });
  if (response.ok) return (await response.json()) as Result;
  const isProblem = response.headers.get('Content-Type') === 'application/problem+json';
  const message = isProblem ? ((await response.json()) as { detail: string }).detail : await response.text();
  // No payment was aborted by a failed read. The count of attempts varies, which a screen reader would announce.
  const gist = message.replace(/^the transaction was aborted: | \(gave up after .*/g, '');
  throw new Refused(response.status, gist.trim());
}

/** The result, or the reason why there is none. */
export function attempt<Result>(calling: Promise<Result>): Promise<Result | Error> {
  return calling.catch((error: unknown) => error as Error);
}

/** Whether the server has said that there is no such thing, or none for this key. Anything else is a fault. */
export function isAbsence(error: unknown): error is Refused {
  return error instanceof Refused && [400, 403, 404].includes(error.status);
}
