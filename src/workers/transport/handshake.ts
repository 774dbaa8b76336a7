import type { Channel } from './channel.js';
import { formatGreeting, type Greeting, parseGreeting, Refusal } from './greeting.js';

const HANDSHAKE_MILLISECONDS = 10_000;

/** One branch's part in making links. */
export interface Greeter {
  readonly name: string;
  greetingFor(peer: string): Greeting;
  /** Called once for each greeting, as it comes. */
  hear(theirs: Greeting, channel: Channel): void;
  /** Throws a `Refusal` unless the peer may link. */
  judge(theirs: Greeting): void;
  /** Resolves once no peer within reach has disowned this branch, and its start is durable. */
  vouch(): Promise<void>;
  /** Makes the peer's identity and start durable. */
  remember(theirs: Greeting, channel: Channel): Promise<void>;
  /** False while this branch is joining, and some peer has yet to count it in. */
  hasJoined(theirs: Greeting): boolean;
  /** False if this same run of the peer is linked already. */
  wants(theirs: Greeting): boolean;
  adopt(handshake: Handshake, theirs: Greeting): void;
}

/**
 * Turns a channel into a link. Both branches dial, so that one that starts is linked at once, and
 * the one whose name sorts first chooses among the channels:
 *
 *     both     HELLO …    the caller first; either may follow with REFUSED and the reason
 *     both     VETTED     it has heard all its peers, and its start may be recorded
 *     second   READY      it has recorded the other's identity and start
 *     first    LINK       so has it, and this channel is the link
 */
export class Handshake {
  readonly channel: Channel;
  readonly #greeter: Greeter;
  /** Known from the start to the caller, and to the other end from the greeting. */
  peer: string | undefined;
  /** READY has been sent, so LINK may be on its way. */
  offered = false;

  constructor(channel: Channel, greeter: Greeter, called: string | undefined) {
    this.channel = channel;
    this.#greeter = greeter;
    this.peer = called;
  }

  /** Leaves the channel adopted or closed. Throws a `Refusal`, whichever end made it. */
  async run(): Promise<void> {
    const deadline = setTimeout(() => this.channel.close(), HANDSHAKE_MILLISECONDS);
    try {
      if (!(await this.#negotiate())) this.channel.close();
    } catch (error) {
      if (error instanceof Refusal) this.#say(`REFUSED ${error.message}`);
      this.channel.close();
      throw error;
    } finally {
      clearTimeout(deadline);
    }
  }

  async #negotiate(): Promise<boolean> {
    const theirs = await this.#exchangeGreetings();
    if (theirs === undefined) return false;
    this.#greeter.hear(theirs, this.channel);
    this.#greeter.judge(theirs);
    // A peer that recorded the start of an older copy would refuse the true branch ever after.
    await this.#greeter.vouch();
    this.#say('VETTED');
    if (!(await this.#expect('VETTED', theirs))) return false;
    await this.#greeter.remember(theirs, this.channel);
    // A branch that joins calls again, to hear a time that is past every snapshot which left it out.
    if (!this.#greeter.hasJoined(theirs)) return false;
    const chooses = this.#greeter.name < theirs.from;
    if (!chooses) {
      this.offered = true;
      this.#say('READY');
    }
    if (!(await this.#expect(chooses ? 'READY' : 'LINK', theirs))) return false;
    if (chooses && !this.#greeter.wants(theirs)) return false;
    if (chooses) this.#say('LINK');
    this.#greeter.adopt(this, theirs);
    return true;
  }

  async #exchangeGreetings(): Promise<Greeting | undefined> {
    const called = this.peer;
    if (called !== undefined) this.#say(formatGreeting(this.#greeter.greetingFor(called)));
    const line = await this.#hear();
    if (line === undefined) return undefined;
    const theirs = parseGreeting(line);
    if (called === undefined) this.#say(formatGreeting(this.#greeter.greetingFor(theirs.from)));
    else if (called !== theirs.from)
      throw new Refusal(`${theirs.from} answers at the address of ${called}; check the configs`);
    this.peer = theirs.from;
    return theirs;
  }

  async #expect(word: string, theirs: Greeting): Promise<boolean> {
    if ((await this.#hear()) !== word || !this.channel.open) return false;
    // Another channel may have told of a later start meanwhile.
    this.#greeter.judge(theirs);
    return true;
  }

  #say(line: string): void {
    this.channel.send(`${line}\n`);
  }

  async #hear(): Promise<string | undefined> {
    const line = await this.channel.readLine();
    if (line?.startsWith('REFUSED ')) throw new Refusal(line.slice('REFUSED '.length));
    return line;
  }
}
