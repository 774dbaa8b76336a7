/** A branch's side of abandoning another: see protocol/peers/abandonment.ts for the steps. */
import { kindOf } from '../../protocol/data/keys.js';
import type { AbandonStep, Acquaintance, Doubt, SurvivorReport } from '../../protocol/peers/abandonment.js';
import type { Fence } from '../../protocol/peers/fence.js';
import type { RequestOf } from '../../protocol/peers/peer-messages.js';
import type { Coordinator } from './coordinator/coordinator.js';
import type { Participant } from './participant/participant.js';
import type { Participation } from './participant/participation.js';
import type { Voter } from './participant/voter.js';
import type { Context } from './state/context.js';
import { HeardCommits } from './state/heard-commits.js';
import type { Write } from './state/log.js';

interface Roles {
  readonly participant: Participant;
  readonly voter: Voter;
  readonly coordinator: Coordinator;
  readonly linkDown: (peer: string) => void;
}

export class Survivor {
  readonly #context: Context;
  readonly #roles: Roles;
  readonly #heard = new HeardCommits();

  constructor(context: Context, roles: Roles) {
    const { fences, host, peers } = context;
    this.#context = context;
    this.#roles = roles;
    for (const commit of host.recovered.heard) this.#heard.add(commit);
    for (const { branch } of fences.all.filter((fence) => fences.shutsOut(fence.branch))) {
      peers.linkDown(branch);
      roles.coordinator.excuse(branch);
    }
  }

  /** Call before the voter obeys a COMMIT. The `apply` record is what makes this memory durable. */
  witness(peer: string, { txn, time, unsettled }: RequestOf<'COMMIT'>): void {
    const { host, journal } = this.#context;
    if (peer === host.name || !this.#roles.participant.members.has(txn)) return;
    if (unsettled !== undefined) {
      this.#heard.keepOnly(unsettled, txn);
      journal.note({ type: 'unsettled', txn, unsettled });
    }
    this.#heard.add({ txn, time });
  }

  take(step: AbandonStep, known: Acquaintance, answer: (report: SurvivorReport) => void): void {
    const { fences, journal } = this.#context;
    const { branch } = step;
    if (step.step === 'fence') this.#fence(branch, known);
    const fence = fences.of(branch);
    if (fence?.stage === 'fenced' && step.step === 'settle') this.#settle(step);
    if (fence?.stage === 'fenced' && step.step === 'close') this.#close(fence, step);
    // On a replica, an abort is logged only after a first sync.
    journal.whenCurrent(() => journal.whenSynced(() => answer(this.#report(branch))));
  }

  /** Before a link is made: takes in what the peer knows of abandoned branches, and admits a replacement. */
  meet(peer: string, theirs: readonly Fence[], then: () => void): void {
    const { fences, host, journal, peers } = this.#context;
    for (const fence of theirs) {
      const mine = fences.of(fence.branch);
      const isNews = mine === undefined || (mine.stage !== 'fenced' && mine.epoch < fence.epoch);
      if (fence.stage === 'fenced' || !isNews) continue;
      this.#record(peers.isUp(fence.branch) ? { ...fence, stage: 'replaced' } : fence);
      // What is open has an id that the predecessor may have used, and must not take it to a peer.
      if (fence.branch === host.name) this.#roles.coordinator.drain();
      else if (fences.shutsOut(fence.branch)) this.#roles.linkDown(fence.branch);
    }
    const fence = fences.of(peer);
    if (fence?.stage === 'gone') this.#record({ ...fence, stage: 'replaced' });
    if (fences.all.length === 0) then();
    else journal.whenSynced(then);
  }

  #fence(branch: string, known: Acquaintance): void {
    const { folders = [], epoch = 0 } = this.#context.fences.of(branch) ?? {};
    const latest = known.folders.filter((folder) => !folders.includes(folder));
    this.#record({
      branch,
      stage: 'fenced',
      folders: [...folders, ...latest],
      // The epochs of a replacement's folder count on from its predecessor's.
      epoch: latest.length > 0 ? epoch + known.epoch : epoch,
    });
    this.#roles.linkDown(branch);
    // Decisions that are on their way to the disk are among those that it need not hear.
    this.#context.journal.whenDurable(() => this.#roles.coordinator.excuse(branch));
  }

  #settle({ branch, commit, abort }: Extract<AbandonStep, { step: 'settle' }>): void {
    const { voter } = this.#roles;
    const doubted = new Set(this.#inDoubt(branch).map(({ txn }) => txn));
    for (const { txn, time } of commit.filter((each) => doubted.has(each.txn))) {
      this.#heard.add({ txn, time });
      voter.commit(branch, { txn, type: 'COMMIT', time });
    }
    for (const txn of abort) if (doubted.has(txn)) voter.abort(txn);
  }

  #close(fence: Fence, { branch, folders, epoch }: Extract<AbandonStep, { step: 'close' }>): void {
    if (this.#inDoubt(branch).length > 0) return;
    this.#record({
      branch,
      stage: 'gone',
      folders: [...new Set([...fence.folders, ...folders])],
      epoch: Math.max(fence.epoch, epoch),
    });
  }

  #record(fence: Fence): void {
    this.#context.fences.set(fence);
    this.#context.journal.note({ type: 'fence', fence });
    if (fence.stage === 'gone') this.#heard.drop(fence.branch);
  }

  #report(branch: string): SurvivorReport {
    const { fences, host, peers } = this.#context;
    const { stage = null, folders = [], epoch = 0 } = fences.of(branch) ?? {};
    return {
      survivor: host.name,
      links: peers.links(fences.gone),
      stage,
      folders,
      epoch,
      doubts: this.#inDoubt(branch).map((member) => this.#describe(member)),
      commits: [...this.#heard.of(branch)],
    };
  }

  #inDoubt(branch: string): Participation[] {
    const members = [...this.#roles.participant.members.values()];
    return members.filter(({ coordinator, hasVoted }) => coordinator === branch && hasVoted);
  }

  #describe({ txn, proposal, buffer }: Participation): Doubt {
    const inWords = ({ key, amount }: Write): string =>
      this.#roles.participant.subject(key) + (amount === 0n ? '' : ` ${amount > 0n ? '+' : ''}${amount}`);
    const inherited = this.#context.host.recovered.prepared.some(
      (vote) => vote.txn === txn && vote.inherited,
    );
    const writes = buffer.writes.filter(({ key }) => kindOf(key) !== 'rules').map(inWords);
    return { txn, time: proposal, inherited, writes };
  }
}
