import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { isSecret } from '../transport/access.js';
import type { Members } from './members.js';
import { Pane } from './pane.js';
import { Refusal } from './refusal.js';
import { json, type Route, type Routes } from './routes.js';

const PANES = 3;
const BODY_BYTES = 8192;

/** The demo's client panes: the only routes that can write, so each needs the token in the page. */
export class DemoClients {
  readonly token = randomBytes(24).toString('base64url');
  readonly #panes: readonly Pane[];

  constructor(members: Members, secret: string | undefined) {
    // Each has another coordinator, so that its transactions have a colour of their own.
    this.#panes = members.all.slice(0, PANES).map((member) => new Pane(members, member, secret));
  }

  routes(): Routes {
    return {
      'GET /demo/panes': this.#guarded(() => json(this.#panes.map((pane) => pane.view()))),
      'POST /demo/send': this.#guarded(async (query, request) => {
        const pane = this.#panes.find((_pane, index) => String(index) === query.get('pane'));
        if (pane === undefined) throw new Refusal(404, 'there is no such pane');
        return json(await pane.send(await readBody(request), query.get('patient') === 'true'));
      }),
      'POST /demo/reset': this.#guarded(() => {
        this.reset();
        return json(null);
      }),
    };
  }

  reset(): void {
    for (const pane of this.#panes) pane.reset();
  }

  #guarded(route: Route): Route {
    return (query, request) => {
      if (isSecret(String(request.headers['x-demo-token']), this.token)) return route(query, request);
      throw new Refusal(403, 'the demo token is missing or old; reload the page');
    };
  }
}

function readBody(request: IncomingMessage): Promise<string> {
  if (Number(request.headers['content-length']) <= BODY_BYTES) return text(request);
  throw new Refusal(413, `a line needs a stated length of at most ${BODY_BYTES} bytes`);
}
