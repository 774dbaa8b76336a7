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
  readonly #members: Members;
  readonly #secret: string | undefined;
  #panes: readonly Pane[];
  #resetting: Promise<void> = Promise.resolve();

  constructor(members: Members, secret: string | undefined) {
    this.#members = members;
    this.#secret = secret;
    this.#panes = this.#freshPanes();
  }

  routes(): Routes {
    return {
      'GET /demo/panes': this.#guarded(() => json(this.#panes.map((pane) => pane.view()))),
      'POST /demo/send': this.#guarded(async (query, request) => {
        const pane = this.#panes.find((_pane, index) => String(index) === query.get('pane'));
        if (pane === undefined) throw new Refusal(404, 'there is no such pane');
        return json(await pane.send(await readBody(request), query.get('patient') === 'true'));
      }),
      'POST /demo/reset': this.#guarded(async () => {
        await this.reset();
        return json(null);
      }),
    };
  }

  /** Commits nothing. Resets take turns, so that none returns while an earlier one's clients hold locks. */
  reset(): Promise<void> {
    const old = this.#panes;
    this.#panes = this.#freshPanes();
    for (const pane of old) pane.halt();
    return (this.#resetting = this.#resetting.then(() => this.#dismiss(old)));
  }

  /** A waiting one-shot commits as soon as it gets its lock, so each is cancelled before whatever it waits for. */
  async #dismiss(panes: readonly Pane[]): Promise<void> {
    const waiters = panes
      .filter((pane) => pane.oneShotSince > 0)
      .sort((a, b) => b.oneShotSince - a.oneShotSince);
    const heard = waiters.length > 1 ? await this.#members.ask(this.#members.local, { about: 'status' }) : [];
    // There the older waits for the younger.
    if (heard.some(({ answer }) => answer?.engine?.policy === 'wait-die')) waiters.reverse();
    for (const pane of waiters) await pane.cancelOneShot();
    await Promise.all(panes.map((pane) => pane.hangUp()));
  }

  /** Each has another coordinator, so that its transactions have a colour of their own. */
  #freshPanes(): Pane[] {
    return this.#members.all.slice(0, PANES).map((member) => new Pane(this.#members, member, this.#secret));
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
