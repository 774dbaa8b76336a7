import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { HttpError } from './problems.js';

/** Gives the text of a JSON body, and `{}` for none. It keeps nothing past the limit, whatever the headers said. */
export async function readBody(request: IncomingMessage, mostBytes: number): Promise<string> {
  const tooLarge = (): HttpError =>
    new HttpError(413, 'too-large', `this body may have at most ${mostBytes} bytes`);
  if (Number(request.headers['content-length']) > mostBytes) throw tooLarge();
  const bytes = await new Promise<Buffer>((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;
    const take = (chunk: Buffer): void => {
      chunks.push(chunk);
      if ((length += chunk.length) <= mostBytes) return;
      request.off('data', take);
      reject(tooLarge());
    };
    const cut = (): void => reject(new HttpError(400, 'bad-request', 'the body was cut short'));
    if (request.destroyed) cut();
    request
      .on('data', take)
      .on('error', cut)
      .on('end', () => resolve(Buffer.concat(chunks)));
  });
  if (bytes.length === 0) return '{}';
  if (!/^application\/json\s*(;|$)/i.test(request.headers['content-type'] ?? ''))
    throw new HttpError(415, 'not-json', 'send the body with Content-Type: application/json');
  if (!isUtf8(bytes)) throw new HttpError(400, 'bad-request', 'the body is not UTF-8');
  return bytes.toString();
}
