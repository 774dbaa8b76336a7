import { hostname } from 'node:os';
import { formatAddress } from '../../protocol/config.js';
import { admit, foundLog } from './admission.js';
import { copyCheckpoint, follow } from './catch-up.js';
import type { ReplicaOptions } from './contract.js';
import { EtcdFailure } from './etcd-member.js';
import type { BranchState, LogState } from './layout.js';
import { LeaderStorage } from './leader-storage.js';
import type { LocalCopy } from './local-copy.js';
import { Setback } from './setback.js';
import type { SharedLog } from './shared-log.js';
import { type Allowance, allowanceOf, holdersOf, isExhausted, planTrim } from './trimming.js';

const ROUND_MS = 200;
/** Several leases' worth: a claim that lasts this long belongs to a process that is alive. */
const STRANGER_MS = 10_000;

const EXHAUSTED = 'its log has filled its share of etcd, and cannot be trimmed until a second replica runs';
const OVERTAKEN =
  'the log was trimmed past its copy before that was whole; lessen the load, or raise --etcd-quota';

/** What the rounds tell the replica that runs them. */
export interface Progress {
  saw(state: BranchState): void;
  /** What keeps this replica from following or leading, or undefined once nothing does. */
  waiting(reason: string | undefined): void;
  elected(term: LeaderStorage): void;
  /** Logs a warning, unless it has lately done so. */
  warn(message: string): void;
}

/** A replica's work under one lease: it reads the branch's state, does what that calls for, and pauses. */
export class Rounds {
  readonly #shared: SharedLog;
  readonly #local: LocalCopy;
  readonly #options: ReplicaOptions;
  readonly #progress: Progress;
  readonly #closing: AbortSignal;
  readonly #allowance: Allowance;
  readonly #place: string;
  readonly #began = performance.now();
  #term: LeaderStorage | undefined;

  constructor(
    shared: SharedLog,
    local: LocalCopy,
    options: ReplicaOptions,
    progress: Progress,
    closing: AbortSignal,
  ) {
    this.#shared = shared;
    this.#local = local;
    this.#options = options;
    this.#progress = progress;
    this.#closing = closing;
    const { config, branch, replica, etcd } = options;
    this.#allowance = allowanceOf(etcd.quotaBytes, config.branches.all.length);
    const address = config.addresses.get(branch)?.[replica - 1];
    this.#place = `${address ? formatAddress(address) : ''} on ${hostname()}`;
  }

  /** Ends only by throwing. */
  async run(): Promise<never> {
    for (;;) {
      const state = await this.#shared.readState();
      this.#progress.saw(state);
      if (this.#term) await this.#lead(this.#term, state);
      else this.#progress.waiting(await this.#follow(state));
      await this.#shared.lease.pause(ROUND_MS);
    }
  }

  /** Gives the reason why it could not, if it could not. */
  async #follow(state: BranchState): Promise<string | undefined> {
    const { log, claims, leader } = state;
    if (log) admit(log, this.#local, this.#options);
    const stranger = await this.#outlastPredecessor(state);
    if (stranger !== undefined) return stranger;
    if (log === undefined) return this.#found(state);
    if (this.#local.mark.index < log.trim.index) return this.#copy(log, state);

    await follow(this.#shared, log, this.#local, this.#options);
    if (leader === undefined) await this.#trim(log, state);
    await this.#claim(state);
    if (leader !== undefined || this.#local.mark.index !== log.head.index) return undefined;
    if (isExhausted(log, claims, this.#allowance)) return EXHAUSTED;
    await this.#stand(log);
    return undefined;
  }

  /** A claim to this replica's number under another lease is from its own past, or from a stranger. */
  async #outlastPredecessor({ claims }: BranchState): Promise<string | undefined> {
    const { replica, branch } = this.#options;
    const old = claims.find((claim) => claim.replica === replica && claim.lease !== this.#shared.lease.id);
    if (old === undefined) return undefined;
    if (old.place === this.#place) {
      // The disk may have been wiped since, so the old claim goes at once. So does an old lead.
      await this.#shared.lease.revoke(old.lease);
      return 'its earlier lease has yet to end';
    }
    const clash = `replica ${replica} of branch ${branch} is also registered in etcd at ${old.place}`;
    if (performance.now() - this.#began < STRANGER_MS) return clash;
    throw new Error(`${clash}; two clusters that share an etcd each need their own --etcd-prefix`);
  }

  async #found(state: BranchState): Promise<string> {
    if (this.#local.empty) await this.#claim(state);
    const unseen = await foundLog(this.#shared, state, this.#local, this.#options);
    if (unseen.length === 0) return 'the branch is beginning its log';
    return `a new branch begins once all its replicas have started; waiting for replica ${unseen.join(' and ')}`;
  }

  async #copy(log: LogState, state: BranchState): Promise<string> {
    await this.#claim(state);
    const holders = holdersOf(log, state.claims);
    if (holders.length === 0) return 'it needs a checkpoint, and no replica that has one is running';
    const copying = 'it is copying a checkpoint';
    this.#progress.waiting(copying);
    // Making a copy is heavy work, which a leader is spared if it can be.
    const followers = holders.filter((holder) => holder.replica !== state.leader?.replica);
    const givers = followers.length > 0 ? followers : holders;
    await copyCheckpoint(log, givers, this.#local, this.#options, this.#closing);
    const trim = (await this.#shared.readState()).log?.trim;
    if (trim !== undefined && this.#local.mark.index < trim.index) this.#progress.warn(OVERTAKEN);
    return copying;
  }

  async #stand(log: LogState): Promise<void> {
    const fence = await this.#shared.stand(this.#options.replica, log);
    if (fence === undefined) return;
    this.#term = await LeaderStorage.begin(this.#shared, fence, this.#local);
    this.#limit(this.#term, log);
    this.#progress.elected(this.#term);
  }

  async #lead(term: LeaderStorage, state: BranchState): Promise<void> {
    const { log, leader, claims } = state;
    if (log === undefined || leader?.lease !== this.#shared.lease.id) {
      throw new Setback('etcd no longer has it as the leader');
    }
    if (isExhausted(log, claims, this.#allowance)) throw new Setback(EXHAUSTED);
    this.#limit(term, log);
    await this.#trim(log, state);
    await this.#claim(state);
  }

  #limit(term: LeaderStorage, { trim }: LogState): void {
    const { config, branch } = this.#options;
    const unsafe = trim.onOneDisk === true && config.addresses.get(branch)?.length !== 1;
    term.fullAt = unsafe ? 0 : trim.bytes + this.#allowance.full;
    if (unsafe) this.#progress.warn('refusing writes until a second replica has copied this folder');
    else if (term.full)
      this.#progress.warn('refusing writes until two replicas let the log in etcd be trimmed');
  }

  /** Makes a checkpoint if one is due, and tells the others how much is on this disk. */
  async #claim({ claims, log }: BranchState): Promise<void> {
    const local = this.#local;
    const trimmed = log?.trim.index ?? 0;
    // Until its disk is at the trim point, a replica could not give a checkpoint that is of use.
    if (local.saved.index < trimmed && local.mark.index >= trimmed) local.checkpoint();
    else local.checkpointIfDue(this.#allowance.step);
    const { replica } = this.#options;
    const mark = local.empty ? null : local.saved;
    const own = claims.find((claim) => claim.replica === replica);
    if (own && own.mark?.index === mark?.index) return;
    await this.#shared.claim({ replica, place: this.#place, mark });
  }

  async #trim(log: LogState, { claims }: BranchState): Promise<void> {
    const plan = planTrim(log, claims, this.#allowance);
    const revision = plan && (await this.#shared.trim(log.trim, plan.to, plan.heldBy));
    if (revision === undefined) return;
    if (log.trim.onOneDisk) this.#options.logger.info('a second replica has copied the branch');
    await this.#shared.compact(revision).catch((error: unknown) => {
      if (!(error instanceof EtcdFailure)) throw error;
      this.#progress.warn(
        `cannot compact, so etcd needs its own --auto-compaction-retention: ${error.message}`,
      );
    });
  }
}
