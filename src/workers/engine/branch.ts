/**
 * One branch's engine: synchronous state machines, with no I/O. Lines, messages, ticks and the
 * log's progress go in; lines, messages and log records come out.
 *
 *   connection → pipeline → session → transaction ⇄ participant → lock table, write buffer
 *                                                 ⇄ voter → journal, versions
 */
import type { AbandonStep, Acquaintance, SurvivorReport } from '../../protocol/peers/abandonment.js';
import type { Fence } from '../../protocol/peers/fence.js';
import { nameOf } from '../../protocol/data/keys.js';
import type { PeerMessage } from '../../protocol/peers/peer-messages.js';
import { Queue } from '../../protocol/queue.js';
import type { EngineStatus } from '../../protocol/language/status.js';
import { BatchParticipant } from './batching/batch-participant.js';
import { Expirer } from './batching/expirer.js';
import { BatchQueue } from './batching/batch-queue.js';
import { Coordinator } from './coordinator/coordinator.js';
import { balanceOf } from './ledger/account-rules.js';
import { parseExpiry } from './ledger/holds.js';
import { DoubtNotices } from './participant/doubt-notices.js';
import { viewLocks } from './participant/lock-view.js';
import { Participant } from './participant/participant.js';
import { SnapshotReader } from './participant/snapshot-reader.js';
import { Voter } from './participant/voter.js';
import { Connection } from './sessions/connection.js';
import { ReplyBudget } from './sessions/reply-budget.js';
import { Retries } from './sessions/retries.js';
import { Clock } from './state/clock.js';
import type { Context } from './state/context.js';
import { Fences } from './state/fences.js';
import type { ClientInput, ClientOutput, Engine, Host, Load } from './state/host.js';
import { Journal } from './state/journal.js';
import type { Watermark } from './state/log.js';
import { Peers, STARTUP_SECONDS } from './state/peers.js';
import { LATEST, Versions } from './state/versions.js';
import { Survivor } from './survivor.js';
import type { Caller } from '../../protocol/data/caller.js';
import { statusFor } from './sessions/rights.js';

const NEW_WORK = new Set<PeerMessage['type']>(['RUN', 'LOCK', 'OPEN']);

export class Branch implements Engine {
  readonly #context: Context;
  readonly #participant: Participant;
  readonly #snapshots: SnapshotReader;
  readonly #voter: Voter;
  readonly #coordinator: Coordinator;
  readonly #survivor: Survivor;
  readonly #doubtNotices: DoubtNotices;
  readonly #batches: BatchParticipant;
  readonly #queue: BatchQueue;
  readonly #expirer: Expirer;
  readonly #budget: ReplyBudget;
  readonly #connections = new Set<Connection>();
  readonly #unblocked = new Queue<Connection>();

  constructor(host: Host) {
    const context = (this.#context = {
      host,
      clock: new Clock(() => host.now(), host.recovered.clock),
      journal: new Journal(host.log, host.recovered.clock),
      peers: new Peers(host),
      fences: new Fences(host),
      versions: new Versions(host.store),
      draining: false,
    });
    this.#participant = new Participant(context);
    this.#snapshots = new SnapshotReader(context);
    this.#voter = new Voter(context, this.#participant, this.#snapshots);
    this.#coordinator = new Coordinator(context, this.#participant);
    this.#survivor = new Survivor(context, {
      participant: this.#participant,
      voter: this.#voter,
      coordinator: this.#coordinator,
      linkDown: (peer) => this.linkDown(peer),
    });
    this.#doubtNotices = new DoubtNotices(context, this.#participant);
    this.#batches = new BatchParticipant(context, this.#participant);
    this.#queue = new BatchQueue(this.#coordinator);
    this.#expirer = new Expirer(context, this.#queue);
    this.#budget = new ReplyBudget(context);
  }

  connect(output: ClientOutput, caller?: Caller): ClientInput {
    const { host } = this.#context;
    const services = {
      coordinator: this.#coordinator,
      queue: this.#queue,
      budget: this.#budget,
      retries: new Retries(),
      status: () =>
        statusFor(
          {
            branch: host.name,
            replication: null,
            ...host.surroundings?.(),
            engine: this.status(),
          },
          caller,
        ),
    };
    const connection: Connection = new Connection(services, output, caller, {
      unblocked: () => this.#unblocked.push(connection),
      closed: () => this.#connections.delete(connection),
    });
    this.#connections.add(connection);
    return {
      receive: (line, defect) => {
        connection.receive(line, defect);
        this.#settle();
      },
      end: () => {
        connection.end();
        this.#settle();
      },
      revoke: () => {
        connection.revoke();
        this.#settle();
      },
      resume: () => {
        connection.resume();
        this.#settle();
      },
      get congested() {
        return connection.congested;
      },
    };
  }

  receive(peer: string, message: PeerMessage): void {
    const { fences, peers } = this.#context;
    if (fences.shutsOut(peer)) return;
    if (peers.isBarred(peer) && NEW_WORK.has(message.type))
      return this.#participant.disown(peer, message.txn);
    this.#deliver(peer, message);
    this.#settle();
  }

  linkUp(peer: string): void {
    this.#context.peers.linkUp(peer);
    this.#resumeCommits(peer);
  }

  linkUpBarred(peer: string): void {
    // This ends the work that was waiting for the peer to start.
    this.linkDown(peer);
    this.#context.peers.bar(peer);
    this.#resumeCommits(peer);
  }

  linkDown(peer: string): void {
    this.#context.peers.linkDown(peer);
    this.#snapshots.linkDown(peer);
    this.#voter.linkDown(peer);
    this.#coordinator.linkDown(peer);
    this.#settle();
  }

  get fences(): readonly Fence[] {
    return this.#context.fences.all;
  }

  meet(peer: string, fences: readonly Fence[], then: () => void): void {
    this.#survivor.meet(peer, fences, then);
    this.#settle();
  }

  abandon(step: AbandonStep, known: Acquaintance, answer: (report: SurvivorReport) => void): void {
    this.#survivor.take(step, known, answer);
    this.#settle();
  }

  get time(): number {
    return this.#context.clock.time;
  }

  observe(time: number): void {
    this.#context.clock.observe(time);
  }

  watermark(): Watermark | undefined {
    const { clock, fences, host, peers } = this.#context;
    if (peers.starting) return undefined;
    // An idle branch must advance it too, but not by a wall clock that no peer is there to check.
    const links = Object.values(peers.links(fences.gone));
    if (links.length === 0 || links.includes(true)) clock.observe(host.now());
    const unsettled = Math.min(this.#snapshots.earliestProposal, this.#coordinator.earliestDecision);
    return { time: clock.time, mark: Math.min(clock.time, unsettled - 1) };
  }

  durable(position: number): void {
    this.#context.journal.durable(position);
    this.#settle();
  }

  checkpointed(position: number): void {
    this.#context.versions.checkpointed(position);
    this.#snapshots.checkpointed();
    this.#settle();
  }

  endTurn(): void {
    this.#expirer.advance();
    while (this.#budget.grant() || this.#queue.launch()) this.#settle();
  }

  tick(): void {
    const { clock, host, peers } = this.#context;
    clock.tick();
    if (clock.passed(STARTUP_SECONDS, 0)) for (const peer of peers.awaited) this.linkDown(peer);
    this.#participant.tick();
    this.#doubtNotices.tick();
    this.#snapshots.tick();
    this.#coordinator.tick();
    this.#queue.tick();
    // Until a peer links, nothing has shown that the wall clock here is not fast.
    if (!peers.starting) this.#expirer.tick();
    this.#budget.tick();
    for (const connection of this.#connections) connection.tick(host.idleSeconds);
    this.#settle();
  }

  drain(): void {
    this.#context.draining = true;
    this.#coordinator.drain();
    this.#voter.drain();
    this.#queue.tick();
    this.#settle();
    this.endTurn();
  }

  get quiet(): boolean {
    const members = [...this.#participant.members.values()];
    return (
      this.#coordinator.openCount === 0 &&
      this.#queue.empty &&
      this.#context.journal.waiting === 0 &&
      members.every(({ state }) => state === 'orphaned')
    );
  }

  get load(): Load {
    return { underWay: this.#participant.underWay, awaitingSync: this.#context.journal.waiting };
  }

  status(): EngineStatus {
    const { fences, host, peers } = this.#context;
    const members = [...this.#participant.members.values()];
    const archive = host.archive?.();
    return {
      branch: host.name,
      epoch: fences.epoch,
      policy: host.policy,
      now: host.now(),
      fastClocks: host.fastClocks?.() ?? {},
      links: peers.links(fences.gone),
      abandoned: Object.fromEntries(fences.all.map(({ branch, stage }) => [branch, stage])),
      ...(fences.all.length > 0 && { fences: fences.all }),
      ...(archive && { archive }),
      open: this.#coordinator.openCount,
      participating: members.length,
      waiting: members.filter(({ wanted }) => wanted !== undefined).length,
      snapshots: this.#snapshots.count,
      decisions: this.#coordinator.decisionCount,
      inDoubt: members
        .filter(({ hasVoted, coordinator }) => hasVoted && coordinator !== host.name)
        .map(({ txn, coordinator, proposal }) => ({
          txn,
          coordinator,
          since: Math.min(proposal, host.now()),
        })),
      lockCount: this.#participant.table.locks.size,
      locks: viewLocks(host.name, this.#participant.table.locks.values()),
    };
  }

  hasHoldsDueBy(time: number): boolean {
    const [first] = this.#context.versions.scan('expiry', '', 1, LATEST);
    if (first !== undefined && parseExpiry(first[0]).expires <= time) return true;
    return [...this.#participant.members.values()].some(
      ({ hasVoted, proposal }) => hasVoted && proposal < time,
    );
  }

  balances(limit: number): [name: string, balance: bigint][] {
    const rows = this.#context.versions.scan('account', '', limit, LATEST);
    return rows.map(([key, row]) => [nameOf(key), balanceOf(row)]);
  }

  #resumeCommits(peer: string): void {
    this.#coordinator.linkUp(peer);
    this.#voter.linkUp(peer);
  }

  /** Runs all that an input has set off within this branch. */
  #settle(): void {
    const { host, peers } = this.#context;
    for (;;) {
      this.#participant.settle();
      this.#batches.settle();
      const message = peers.local.shift();
      if (message !== undefined) this.#deliver(host.name, message);
      else if (this.#unblocked.first !== undefined) this.#unblocked.shift()?.resume();
      else return;
    }
  }

  #deliver(peer: string, message: PeerMessage): void {
    switch (message.type) {
      case 'RUN':
        return this.#participant.run(peer, message);
      case 'LABEL':
        return this.#participant.members.get(message.txn)?.buffer.label(message.id, message.used);
      case 'LOCK':
        return this.#batches.lock(peer, message);
      case 'STAGE':
        return this.#batches.stage(message);
      case 'PREPARE':
        return this.#voter.prepare(peer, message.txn);
      case 'DECIDE':
        return this.#voter.decide(peer, message.txn);
      case 'RELEASE':
        return this.#voter.release(peer, message);
      case 'COMMIT':
        this.#survivor.witness(peer, message);
        return this.#voter.commit(peer, message);
      case 'ABORT':
        return this.#voter.abort(message.txn);
      case 'OPEN':
        return this.#snapshots.open(message);
      case 'PIN':
        return this.#snapshots.pin(message.txn, message.time);
      case 'READ':
        return this.#snapshots.read(message);
      case 'CLOSE':
        return this.#snapshots.close(message.txn);
      default:
        return this.#coordinator.receive(peer, message);
    }
  }
}
