/**
 * A branch's side of the transactions that its own clients open. It keeps those under way, and its
 * decisions to commit until every participant has acknowledged them. Aborts are never logged:
 * no record of a decision means abort.
 */
import { LIMITS } from '../../../protocol/data/limits.js';
import type { Request, Response } from '../../../protocol/peers/peer-messages.js';
import { aborted } from '../../../protocol/language/replies.js';
import { epochOf, type TransactionId, transactionId } from '../../../protocol/data/transaction-id.js';
import type { Participant } from '../participant/participant.js';
import { BusyMap } from '../state/busy-map.js';
import type { Context } from '../state/context.js';
import type { Work } from './work.js';

export class Coordinator {
  readonly context: Context;
  readonly #participant: Participant;
  readonly #open = new BusyMap<TransactionId, Work>();
  /** With the tick at which each began, oldest first. */
  readonly #snapshots = new Map<TransactionId, number>();
  readonly #decisions = new BusyMap<TransactionId, { time: number; unacknowledged: readonly string[] }>();
  /** The tick at which each participant was last told what is unsettled. */
  readonly #listedAt = new Map<string, number>();
  #count = 0;

  constructor(context: Context, participant: Participant) {
    this.context = context;
    this.#participant = participant;
    for (const { txn, time, participants } of context.host.recovered.decisions) {
      this.#decisions.set(txn, { time, unacknowledged: participants });
    }
  }

  get openCount(): number {
    return this.#open.size;
  }

  get decisionCount(): number {
    return this.#decisions.size;
  }

  /** Of the commits that a participant has yet to acknowledge. Were this branch lost, `abandon` might abort them. */
  get earliestDecision(): number {
    return [...this.#decisions.values()].reduce((earliest, { time }) => Math.min(earliest, time), Infinity);
  }

  /** Gives the work its id, by which responses find it. */
  add(work: Work): TransactionId {
    const { clock, fences, host } = this.context;
    const txn = transactionId(host.name, fences.epoch, ++this.#count);
    this.#open.set(txn, work);
    if (work.kind === 'snapshot') this.#snapshots.set(txn, clock.ticks);
    return txn;
  }

  /** Counts a snapshot's time limit afresh. */
  renew(txn: TransactionId): void {
    if (this.#snapshots.delete(txn)) this.#snapshots.set(txn, this.context.clock.ticks);
  }

  /** Later messages for this work find nothing, and are dropped. */
  remove(txn: TransactionId): void {
    this.#open.delete(txn);
    this.#snapshots.delete(txn);
  }

  /** The commit point: one record holds the decision and this branch's own writes. */
  decide(txn: TransactionId, time: number, branches: readonly string[], then: () => void): void {
    const { clock, host, journal } = this.context;
    const writes = this.#participant.members.get(txn)?.buffer.writes ?? [];
    const participants = branches.filter((branch) => branch !== host.name);
    clock.observe(time);
    journal.force({ type: 'commit', txn, time, writes, participants }, () => {
      this.#decisions.set(txn, { time, unacknowledged: participants });
      for (const branch of branches) this.send(branch, this.#commitFor(branch, txn, time));
      then();
    });
  }

  send(peer: string, request: Request): void {
    this.context.host.observer?.message?.('sent', peer, request);
    this.context.peers.send(peer, request);
  }

  receive(peer: string, response: Response): void {
    this.context.host.observer?.message?.('received', peer, response);
    if (response.type === 'ACK') this.#acknowledged(peer, response.txn);
    else if (response.type === 'INQUIRE') this.#inquired(peer, response.txn);
    else this.#open.get(response.txn)?.receive(peer, response);
  }

  linkUp(peer: string): void {
    for (const [txn, { time, unacknowledged }] of this.#decisions) {
      if (unacknowledged.includes(peer)) this.send(peer, { txn, type: 'COMMIT', time });
    }
  }

  linkDown(peer: string): void {
    for (const work of [...this.#open.values()]) work.linkDown(peer);
  }

  /** The peer has been abandoned, and will acknowledge nothing. */
  excuse(peer: string): void {
    for (const txn of [...this.#decisions.keys()]) this.#acknowledged(peer, txn);
  }

  tick(): void {
    for (const [txn, since] of this.#snapshots) {
      if (!this.context.clock.passed(LIMITS.snapshotSeconds, since)) break;
      this.#open.get(txn)?.abort(aborted('snapshot-expired'));
    }
  }

  drain(): void {
    for (const work of [...this.#open.values()]) work.abort(aborted('unavailable', this.context.host.name));
  }

  /** Once in a tick, a COMMIT also lists the commits that the participant must still remember. */
  #commitFor(branch: string, txn: TransactionId, time: number): Request {
    const { clock, host } = this.context;
    if (branch === host.name || (this.#listedAt.get(branch) ?? 0) === clock.ticks)
      return { txn, type: 'COMMIT', time };
    this.#listedAt.set(branch, clock.ticks);
    // A successor may already have announced a decision whose sync has not been reported here.
    const unsettled = new Set(this.#decisions.keys());
    for (const [id, work] of this.#open) if (!work.abortable) unsettled.add(id);
    return { txn, type: 'COMMIT', time, unsettled: [...unsettled] };
  }

  #acknowledged(peer: string, txn: TransactionId): void {
    const decision = this.#decisions.get(txn);
    if (decision === undefined) return;
    decision.unacknowledged = decision.unacknowledged.filter((branch) => branch !== peer);
    if (decision.unacknowledged.length > 0) return;
    this.#decisions.delete(txn);
    this.context.journal.note({ type: 'forget', txn });
  }

  #inquired(peer: string, txn: TransactionId): void {
    const decision = this.#decisions.get(txn);
    if (decision !== undefined) return this.send(peer, { txn, type: 'COMMIT', time: decision.time });
    // One that is still open tells its participants itself. A later epoch's is a successor's to answer.
    if (this.#open.has(txn) || epochOf(txn) > this.context.fences.epoch) return;
    this.send(peer, { txn, type: 'ABORT' });
  }
}
