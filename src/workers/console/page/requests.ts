const PATIENCE_MILLISECONDS = 7000;

/** Empty unless this is the demo's page. */
export const demoToken = document.querySelector('meta[name="demo-token"]')?.getAttribute('content') ?? '';

/** Posts if it is given a body. Rejects with a message that is fit to show. */
export async function call<Result>(
  path: string,
  query: Record<string, string> = {},
  body?: string,
): Promise<Result> {
  // From the origin, because fetch refuses a base address that holds a password.
  const url = `${location.origin}/${path}?${new URLSearchParams(query).toString()}`;
  const response = await fetch(url, {
    method: body === undefined ? 'GET' : 'POST',
    headers: path.startsWith('demo/') ? { 'X-Demo-Token': demoToken } : {},
    body,
    signal: AbortSignal.timeout(PATIENCE_MILLISECONDS),
  }).catch((cause: unknown) => {
    throw new Error('the server does not answer', { cause });
  });
  if (!response.ok) throw new Error((await response.text()).trim());
  return (await response.json()) as Result;
}

/** The result, or the reason why there is none. */
export function attempt<Result>(calling: Promise<Result>): Promise<Result | Error> {
  return calling.catch((error: unknown) => error as Error);
}
