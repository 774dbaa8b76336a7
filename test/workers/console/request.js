import { once } from 'node:events';
import { request as plainRequest } from 'node:http';
import { request as tlsRequest } from 'node:https';
import { text } from 'node:stream/consumers';

/** Unlike `fetch`, this can send any Host and Origin, and trust a given `ca`. */
export async function request(base, path, { body, ...options } = {}) {
  const send = base.startsWith('https') ? tlsRequest : plainRequest;
  const [response] = await once(send(base, { path, agent: false, ...options }).end(body), 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

export async function getJson(base, path, options) {
  const { status, body } = await request(base, path, options);
  if (status !== 200) throw new Error(`${path} gave ${status}: ${body}`);
  return JSON.parse(body);
}

/** The series of /metrics, by their names with labels as printed. */
export async function scrape(base) {
  const lines = (await request(base, '/metrics')).body.split('\n').filter((line) => /^\w/.test(line));
  return Object.fromEntries(
    lines.map((line) => line.split(' ')).map(([name, value]) => [name, Number(value)]),
  );
}
