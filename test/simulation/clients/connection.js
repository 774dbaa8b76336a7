import { Violation } from '../checker/violation.js';

/** A client's connection to one server. Replies arrive the moment they are written: the sternest test. */
export class Connection {
  /** Whether the client may still send, and whether it still listens. */
  sending = true;
  listening = true;
  blocked = false;
  blockChance = 0;
  /** By tag; the one session of a plain connection has the empty tag. */
  sessions = new Map();
  #world;
  #input;

  constructor(world, server, name) {
    this.#world = world;
    this.server = server;
    this.name = name;
    server.connections.add(this);
    server.input(() => (this.#input = server.engine.connect(this)));
  }

  send(tag, command) {
    const line = tag === '' ? command : `@${tag} ${command}`;
    this.server.input(() => {
      this.#world.trace?.(`${this.name} > ${this.server.label}`, line);
      this.#input.receive(line);
    });
  }

  /** Ends the input. A client that `stays` still reads the replies. */
  end({ stays }) {
    if (!this.sending) return;
    this.sending = false;
    this.server.input(() => {
      this.#world.trace?.(`${this.name} > ${this.server.label}`, '(end of input)');
      this.#input.end();
    });
    if (!stays) this.lose();
  }

  lose() {
    if (!this.listening) return;
    this.sending = this.listening = false;
    this.server.connections.delete(this);
    for (const session of this.sessions.values()) session.disconnected();
  }

  /** Called by the engine. */
  write(line) {
    this.#world.trace?.(`${this.name} < ${this.server.label}`, this.listening ? line : `(unheard) ${line}`);
    if (!this.listening || line.startsWith('* ')) return;
    const [, tag = '', reply] = /^(?:@(\w+) )?(.*)$/.exec(line);
    this.sessions.get(tag).received(reply);
    if (!this.blocked && this.#world.random.chance(this.blockChance)) this.#block();
  }

  /** Called by the engine. */
  close() {
    const unanswered = [...this.sessions.values()].some((session) => session.owedAtClose);
    if (this.listening && (this.sending || unanswered))
      throw new Violation('connection closed early', this.name);
    this.lose();
  }

  #block() {
    const { agenda, random, plan } = this.#world;
    this.#world.count('blocked output');
    this.blocked = true;
    agenda.after(random.delay(5 * plan.pace), () => {
      this.server.input(() => {
        this.blocked = false;
        this.#input.resume();
      });
    });
  }
}
