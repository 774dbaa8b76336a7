import { join } from 'node:path';
import { Program, runMain } from '../../support/program.js';

/** Adds keys to a new file, from a map of names to flags. Gives the file's path and their secrets. */
export async function makeKeys(folder, keys) {
  const file = join(folder, 'keys.json');
  const secrets = {};
  for (const [name, flags] of Object.entries(keys))
    secrets[name] = (await runMain(['keys', 'add', name, '--file', file, ...flags.split(' ')])).stdout.trim();
  return { file, secrets };
}

export async function urlOf(program) {
  return (await program.waitForLog(/HTTP API at ([^\s"]+)/))[1];
}

/** `branchline api` on a free port, until the test ends. */
export async function gatewayFor(t, configFile, flags = [], options = {}) {
  const program = new Program(['api', '--port', '0', '--config', configFile, ...flags], options);
  t.teardown(() => program.kill());
  const url = await urlOf(program);
  return Object.assign(clientOf(url), { program });
}

/** Each method gives `{ status, headers, body }`. */
export function clientOf(url, secret) {
  async function send(method, path, body, more = {}) {
    const headers = {
      ...(body !== undefined && { 'Content-Type': 'application/json' }),
      ...(secret && { Authorization: `Bearer ${secret}` }),
      ...more,
    };
    const text = typeof body === 'object' ? JSON.stringify(body) : body;
    const response = await fetch(url + path, { method, headers, body: text });
    return { status: response.status, headers: response.headers, body: await response.json() };
  }
  return {
    url,
    send,
    get: (path) => send('GET', path),
    patch: (path, body) => send('PATCH', path, body),
    post: (path, body, key) => send('POST', path, body, key === undefined ? {} : { 'Idempotency-Key': key }),
    pay: (from, to, amount, key, tags) =>
      send('POST', '/v1/payments', { moves: [{ from, to, amount }], tags }, { 'Idempotency-Key': key }),
    balance: async (name) => (await send('GET', `/v1/accounts/${name}`)).body.balance,
    /** Follows `next` to the end of a list. The path has a query. */
    async all(path) {
      const rows = [];
      for (let cursor = ''; cursor !== null;) {
        const { body } = await send('GET', path + cursor);
        rows.push(...body.data);
        cursor = body.next && `&cursor=${body.next}`;
      }
      return rows;
    },
  };
}

/** What tests compare of an answer: its status, a problem's code, and whether it was a replay. */
export function gist({ status, headers, body }) {
  return [status, body.code, headers.has('Idempotent-Replayed') && 'replayed'].filter(Boolean).join(' ');
}

/** The events of a stream, as objects of their fields. */
export async function* eventsOf(response) {
  let text = '';
  for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
    const blocks = (text + chunk).split('\n\n');
    text = blocks.pop();
    for (const block of blocks)
      yield Object.fromEntries(block.split('\n').map((line) => line.split(/: (.*)/)));
  }
}
