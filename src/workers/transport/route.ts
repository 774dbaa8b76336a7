import { type Address, formatAddress } from '../../protocol/config.js';
import { codeOf, messageOf } from '../../protocol/thrown.js';
import type { Access } from './access.js';
import { type Channel, SocketChannel } from './channel.js';
import { dial, isAbsence } from './dial.js';

const RETRY_MILLISECONDS = 250;

/** One way to reach a peer: an address, or a thread. */
export interface Route {
  /** Tells it from the peer's other routes. */
  readonly name: string;
  /** Gives undefined if nobody is there, and throws if something is wrong that a person must mend. */
  open(signal: AbortSignal): Promise<Channel | undefined>;
}

export function routeByTcp(address: Address, access: Access): Route {
  const name = formatAddress(address);
  return {
    name,
    async open(signal) {
      try {
        return new SocketChannel(await dial(address, access, 'link', signal));
      } catch (cause) {
        if (isAbsence(cause)) return undefined;
        const wrongProtocol = codeOf(cause) === 'ERR_SSL_WRONG_VERSION_NUMBER';
        const reason = wrongProtocol
          ? 'it does not speak TLS; use TLS on every branch or none'
          : messageOf(cause);
        throw new Error(`${name}: ${reason}`, { cause });
      }
    },
  };
}

/** Paces the calls to peers: one at a time on each route, with a rest between them. Routes may come and go. */
export class Redialer {
  readonly #routesTo: (peer: string) => Route[];
  readonly #call: (peer: string, route: Route) => Promise<void>;
  /** What is left of each route's rest. It is infinite while a call is under way. */
  readonly #rests = new Map<string, number>();

  constructor(routesTo: (peer: string) => Route[], call: (peer: string, route: Route) => Promise<void>) {
    this.#routesTo = routesTo;
    this.#call = call;
  }

  /** Call as time passes, while a greeting from the peer is wanted. Resolves once the calls that it made are over. */
  async want(peer: string, milliseconds: number): Promise<void> {
    const calls = this.#routesTo(peer).map(async (route) => {
      const key = `${peer} ${route.name}`;
      const rest = (this.#rests.get(key) ?? 0) - milliseconds;
      this.#rests.set(key, rest > 0 ? rest : Infinity);
      if (rest > 0) return;
      await this.#call(peer, route);
      this.#rests.set(key, RETRY_MILLISECONDS);
    });
    await Promise.all(calls);
  }
}
