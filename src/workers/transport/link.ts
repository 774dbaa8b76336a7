import { formatPeerMessage, parsePeerMessage } from '../../protocol/peers/peer-lines.js';
import type { PeerMessage } from '../../protocol/peers/peer-messages.js';
import { messageOf } from '../../protocol/thrown.js';
import { epochOf } from '../../protocol/data/transaction-id.js';
import type { Engine } from '../engine/state/host.js';
import type { Drive } from '../runtime/guarded-engine.js';
import { type Channel, type ChannelListener, LocalChannel } from './channel.js';

const HEARTBEATS_IN_PATIENCE = 8;
/** A string can hold only so much, so a turn that makes more than this sends several. */
const BATCH_CHARACTERS = 1024 * 1024;

/** How soon a peer hears of commits that no message to it has followed. */
const TELLING_MILLISECONDS = 250;
/** These vouch for a record, and their receiver acts on that. Each position costs it a note, so no others carry one. */
const WITNESSED = new Set<PeerMessage['type']>(['YES', 'COMMIT', 'ACK', 'DONE']);
/** These tie the two branches' logs together: either would be wrong without the other's part. */
const BINDING = new Set<PeerMessage['type']>(['PREPARE', 'YES', 'COMMIT', 'ACK']);
const POSITION_LINE = /^@\d{1,15}$/;
const COMMIT_LINE = /^\^\d{1,16}$/;
const CLOCK_LINE = /^~\d{1,16}$/;

/** A branch's end of a link. */
export interface LinkEnd {
  readonly peer: string;
  readonly drive: Drive;
  /** How far this branch's log has come, as the peer may hold it to. */
  position(): number;
  /** The peer's log has come this far. Called before the messages that rest on it are delivered. */
  witness(position: number): void;
  /** The peer's present start shares an outcome with this branch. Called before the message is delivered. */
  bind(): void;
  /** This machine's wall clock. */
  wall(): number;
  hearClock(wall: number): void;
  /** The time of this branch's latest commit that is bound for an archive, or zero. */
  latestCommit(): number;
  /** Whether the peer's times must not be taken up. */
  isBarred(): boolean;
  down(cause: string): void;
}

/**
 * An established link: a turn's messages leave as one text. A heartbeat is `~` and the sender's wall
 * clock, and a line like `@17` gives the position of the sender's log.
 *
 * `^` gives the time of the sender's latest commit, which cannot be restored until every branch's watermark has
 * passed it. The receiver moves its clock there, just as it would for a transaction on this link.
 */
export class Link implements ChannelListener {
  readonly epoch: number;
  readonly #channel: Channel;
  readonly #end: LinkEnd;
  /**
   * These wait for the end of the turn too. Node reads a port until it is empty, so a peer that was
   * answered sooner could ask again and again, and keep this thread from its clients and its disk.
   */
  readonly #fullBatches: string[] = [];
  #outgoing = '';
  #told = 0;
  #toldCommit = 0;
  #witnessed = 0;
  #sinceTold = 0;
  #sinceHeard = 0;
  #sinceBeat = 0;
  #bound = false;
  #cause = 'the connection closed';

  constructor(channel: Channel, epoch: number, end: LinkEnd) {
    this.epoch = epoch;
    this.#channel = channel;
    this.#end = end;
  }

  send(message: PeerMessage): void {
    const witnessed = WITNESSED.has(message.type);
    if (this.#channel instanceof LocalChannel)
      return this.#channel.pass(message, witnessed ? this.#end.position() : 0);
    if (this.#outgoing.length >= BATCH_CHARACTERS) {
      this.#fullBatches.push(this.#outgoing);
      this.#outgoing = '';
    }
    if (witnessed) this.tellPosition();
    this.#outgoing += `${formatPeerMessage(message)}\n`;
  }

  tellPosition(): void {
    const [position, time] = [this.#end.position(), this.#end.latestCommit()];
    if (time > this.#toldCommit) this.#outgoing += `^${(this.#toldCommit = time)}\n`;
    if (position <= this.#told) return;
    this.#outgoing += `@${position}\n`;
    this.#told = position;
    this.#sinceTold = 0;
  }

  flush(): void {
    if (this.#outgoing === '') return;
    for (let batch; (batch = this.#fullBatches.shift()) !== undefined;) this.#channel.send(batch);
    this.#channel.send(this.#outgoing);
    this.#outgoing = '';
  }

  /** `milliseconds` counts only time in which this branch was able to listen. */
  tick(milliseconds: number): void {
    const patience = this.#channel.patienceMilliseconds;
    this.#sinceHeard += milliseconds;
    this.#sinceBeat += milliseconds;
    this.#sinceTold += milliseconds;
    if (this.#sinceTold >= TELLING_MILLISECONDS) this.tellPosition();
    if (this.#sinceHeard > patience) return this.close(`it was silent for ${patience / 1000} s`);
    if (this.#sinceBeat >= patience / HEARTBEATS_IN_PATIENCE) this.beat();
  }

  beat(): void {
    this.#outgoing += `~${this.#end.wall()}\n`;
    this.#sinceBeat = 0;
    // The link may have been barred when the peer heard it.
    this.#toldCommit = 0;
  }

  close(cause: string): void {
    this.#cause = cause;
    this.#channel.close();
  }

  text(text: string): void {
    this.#sinceHeard = 0;
    if (text.length > 1) this.#end.drive((engine) => this.#deliver(engine, text));
  }

  message(message: PeerMessage, position: number): void {
    this.#witness(position);
    this.#end.drive((engine) => this.#receive(engine, message));
  }

  closed(): void {
    this.#end.down(this.#cause);
  }

  #witness(position: number): void {
    if (position > this.#witnessed) this.#end.witness((this.#witnessed = position));
  }

  #receive(engine: Engine, message: PeerMessage): void {
    const { type, txn } = message;
    // An older copy may presume the abort of what the true branch had committed.
    if (!this.#bound && (BINDING.has(type) || (type === 'ABORT' && epochOf(txn) < this.epoch))) {
      this.#bound = true;
      this.#end.bind();
    }
    engine.receive(this.#end.peer, message);
  }

  #deliver(engine: Engine, text: string): void {
    for (let from = 0, to; (to = text.indexOf('\n', from)) >= 0; from = to + 1) {
      if (to === from) continue;
      const line = text.slice(from, to);
      if (line.startsWith('@') && POSITION_LINE.test(line)) {
        this.#witness(Number(line.slice(1)));
        continue;
      }
      if (line.startsWith('~') && CLOCK_LINE.test(line)) {
        this.#end.hearClock(Number(line.slice(1)));
        continue;
      }
      if (line.startsWith('^') && COMMIT_LINE.test(line)) {
        if (!this.#end.isBarred()) engine.observe(Number(line.slice(1)));
        continue;
      }
      let message: PeerMessage;
      try {
        message = parsePeerMessage(line);
      } catch (error) {
        return this.close(`it sent a line that is no peer message: ${messageOf(error)}`);
      }
      this.#receive(engine, message);
    }
  }
}
