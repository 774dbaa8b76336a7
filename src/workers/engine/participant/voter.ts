/**
 * A participant's side of the commit. No decision can be durable before the votes that it rests on, and a YES
 * once sent is kept, through broken links and restarts, until the coordinator's decision comes.
 */
import type { RequestOf } from '../../../protocol/peers/peer-messages.js';
import { aborted } from '../../../protocol/language/replies.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import { assert } from '../state/assert.js';
import type { Context } from '../state/context.js';
import type { Participant } from './participant.js';
import type { Participation } from './participation.js';
import type { SnapshotReader } from './snapshot-reader.js';

type Timed = RequestOf<'RELEASE' | 'COMMIT'>;

export class Voter {
  readonly #context: Context;
  readonly #participant: Participant;
  readonly #snapshots: SnapshotReader;

  constructor(context: Context, participant: Participant, snapshots: SnapshotReader) {
    this.#context = context;
    this.#participant = participant;
    this.#snapshots = snapshots;
    for (const record of context.host.recovered.prepared) snapshots.expect(participant.restore(record));
  }

  /** The first phase of two. */
  prepare(peer: string, txn: TransactionId): void {
    const member = this.#propose(peer, txn);
    if (member === undefined) return;
    const { host, journal } = this.#context;
    const { age, proposal: time, buffer } = member;
    const vote = (): void => {
      if (member.state !== 'preparing') return;
      member.state = 'prepared';
      this.#participant.answer(member, { txn, type: 'YES', time });
    };
    member.state = 'preparing';
    // The coordinator's own writes go in its decision record. A crash before that aborts them with it.
    if (this.#isLocal(member)) return vote();
    const reads = member.held.filter(({ key }) => !buffer.has(key)).map(({ key }) => key);
    const record = { type: 'prepare', txn, age, time, reads, writes: buffer.writes } as const;
    if (host.log.isSharedWith?.(peer) !== true) return journal.force(record, vote);
    // The decision will be later in this same log, and a crash loses only a tail: it cannot outlive the vote.
    journal.note(record);
    vote();
  }

  /** One-phase commit: with no other participant, this branch's vote is the decision. */
  decide(peer: string, txn: TransactionId): void {
    const member = this.#propose(peer, txn);
    if (member === undefined) return;
    const { proposal: time, buffer } = member;
    member.state = 'committing';
    this.#context.journal.force(
      { type: 'commit', txn, time, writes: buffer.writes, participants: [] },
      () => {
        this.#apply(member, time);
        this.#participant.answer(member, { txn, type: 'DONE', time });
      },
    );
  }

  /**
   * Ends a transaction that wrote nowhere, confirming that it held its locks until now. Whoever next
   * writes what it read must commit later than all that it saw elsewhere, also after a restart.
   */
  release(peer: string, { txn, time }: Timed): void {
    const { journal } = this.#context;
    const member = this.#participant.members.get(txn);
    if (member === undefined) return this.#participant.disown(peer, txn);
    this.#apply(member, time);
    journal.whenCurrent(() =>
      journal.whenCovered(time, () => this.#participant.answer(member, { txn, type: 'DONE', time })),
    );
  }

  /**
   * The second phase. The locks go at once and the record rides on a later sync: until the ACK, the
   * coordinator keeps its decision, so a crash here only means hearing it again.
   */
  commit(peer: string, { txn, time }: Timed): void {
    const { journal, peers } = this.#context;
    const acknowledge = (): void => journal.whenDurable(() => peers.send(peer, { txn, type: 'ACK' }));
    const member = this.#participant.members.get(txn);
    if (member === undefined) return journal.whenCurrent(acknowledge);
    assert(member.hasVoted, 'COMMIT follows a YES');
    if (this.#isLocal(member)) return this.#apply(member, time);
    journal.note({ type: 'apply', txn, time });
    this.#apply(member, time);
    acknowledge();
  }

  abort(txn: TransactionId): void {
    const member = this.#participant.members.get(txn);
    if (member === undefined) return;
    assert(member.state !== 'committing', 'a coordinator that has handed over the decision does not abort');
    // A replaced replica may be asking about a commit that its successor has long acknowledged.
    if (member.state === 'orphaned') this.#context.journal.whenCurrent(() => this.#discard(member));
    else this.#discard(member);
  }

  linkUp(peer: string): void {
    for (const member of this.#coordinatedBy(peer)) {
      if (member.hasVoted) this.#participant.answer(member, { txn: member.txn, type: 'INQUIRE' });
    }
  }

  linkDown(peer: string): void {
    for (const member of this.#coordinatedBy(peer)) {
      if (member.hasVoted) this.#participant.orphan(member);
      else if (member.state !== 'committing') this.#discard(member);
    }
  }

  drain(): void {
    for (const member of [...this.#participant.members.values()]) {
      if (member.state !== 'active') continue;
      this.#discard(member);
      this.#participant.disown(member.coordinator, member.txn);
    }
  }

  /** Checks that the transaction can commit here, and proposes a time. Otherwise votes NO. */
  #propose(peer: string, txn: TransactionId): Participation | undefined {
    const { clock, host } = this.#context;
    const member = this.#participant.members.get(txn);
    const overdrawn = member?.overdrawn;
    if (member === undefined) {
      this.#participant.disown(peer, txn);
    } else if (overdrawn !== undefined) {
      this.#participant.refuse(member, aborted('negative-balance', this.#participant.subject(overdrawn)));
    } else if (host.log.full === true && member.buffer.writes.length > 0) {
      this.#participant.refuse(member, aborted('unavailable', host.name));
    } else {
      assert(member.parked === undefined, 'a transaction that commits has all its locks');
      member.proposal = clock.propose();
      member.movedAt = clock.ticks;
      this.#snapshots.expect(member);
      return member;
    }
    return undefined;
  }

  #apply(member: Participation, time: number): void {
    const { clock, host, journal, versions } = this.#context;
    const { writes } = member.buffer;
    clock.observe(time);
    versions.install(member.txn, writes, time, journal.position);
    this.#end(member);
    if (member.reportsCommit) host.observer?.committed?.(writes);
  }

  #discard(member: Participation): void {
    if (member.state === 'ended') return;
    const logged = (member.state === 'preparing' || member.hasVoted) && !this.#isLocal(member);
    if (logged) this.#context.journal.note({ type: 'discard', txn: member.txn });
    this.#end(member);
  }

  #end(member: Participation): void {
    this.#participant.end(member);
    this.#snapshots.resolved(member);
  }

  #isLocal(member: Participation): boolean {
    return member.coordinator === this.#context.host.name;
  }

  #coordinatedBy(peer: string): Participation[] {
    return [...this.#participant.members.values()].filter(({ coordinator }) => coordinator === peer);
  }
}
