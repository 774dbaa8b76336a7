import { formatPeerMessage, parsePeerMessage } from '../../protocol/peer-lines.js';
import type { PeerMessage } from '../../protocol/peer-messages.js';
import { messageOf } from '../../protocol/thrown.js';
import type { Engine } from '../engine/state/host.js';
import type { Feed } from '../runtime/guarded-engine.js';
import { type Channel, type ChannelListener, LocalChannel } from './channel.js';

const HEARTBEATS_IN_PATIENCE = 8;
/** A turn that makes this much sends it early: a string can hold only so much, and the peer is waiting. */
const BATCH_CHARACTERS = 1024 * 1024;

/** An established link: a turn's messages leave as one text, and an empty line is a heartbeat. */
export class Link implements ChannelListener {
  readonly epoch: number;
  readonly #channel: Channel;
  readonly #peer: string;
  readonly #feed: Feed;
  readonly #down: (cause: string) => void;
  #outgoing = '';
  #sinceHeard = 0;
  #sinceSent = 0;
  #cause = 'the connection closed';

  constructor(channel: Channel, epoch: number, peer: string, feed: Feed, down: (cause: string) => void) {
    this.epoch = epoch;
    this.#channel = channel;
    this.#peer = peer;
    this.#feed = feed;
    this.#down = down;
  }

  send(message: PeerMessage): void {
    if (this.#channel instanceof LocalChannel) return this.#channel.pass(message);
    this.#outgoing += `${formatPeerMessage(message)}\n`;
    if (this.#outgoing.length >= BATCH_CHARACTERS) this.flush();
  }

  flush(): void {
    if (this.#outgoing === '') return;
    this.#channel.send(this.#outgoing);
    this.#outgoing = '';
    this.#sinceSent = 0;
  }

  /** `milliseconds` counts only time in which this branch was able to listen. */
  tick(milliseconds: number): void {
    const patience = this.#channel.patienceMilliseconds;
    this.#sinceHeard += milliseconds;
    this.#sinceSent += milliseconds;
    if (this.#sinceHeard > patience) return this.close(`it was silent for ${patience / 1000} s`);
    if (this.#sinceSent >= patience / HEARTBEATS_IN_PATIENCE) this.#outgoing += '\n';
  }

  close(cause: string): void {
    this.#cause = cause;
    this.#channel.close();
  }

  text(text: string): void {
    this.#sinceHeard = 0;
    if (text.length > 1) this.#feed((engine) => this.#deliver(engine, text));
  }

  message(message: PeerMessage): void {
    this.#feed((engine) => engine.receive(this.#peer, message));
  }

  closed(): void {
    this.#down(this.#cause);
  }

  #deliver(engine: Engine, text: string): void {
    for (let from = 0, to; (to = text.indexOf('\n', from)) >= 0; from = to + 1) {
      if (to === from) continue;
      let message: PeerMessage;
      try {
        message = parsePeerMessage(text.slice(from, to));
      } catch (error) {
        return this.close(`it sent a line that is no peer message: ${messageOf(error)}`);
      }
      engine.receive(this.#peer, message);
    }
  }
}
