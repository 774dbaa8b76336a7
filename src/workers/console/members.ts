import type { Duplex } from 'node:stream';
import type { Answer, Answers, Question } from '../monitor/questions.js';
import type { Absence } from '../monitor/views.js';
import { within } from '../runtime/within.js';

const PATIENCE_MILLISECONDS = 2000;
const PROBE_MILLISECONDS = 3000;

/** One line of the config: a branch, or one replica of it. */
export interface Member {
  readonly branch: string;
  /** Counts from 1. */
  readonly replica: number;
  /** Whether it runs in this process. */
  readonly local: boolean;
}

/** How the HTTP server reaches the cluster. Either call may reject, or never settle. */
export interface Reach {
  /** In the config's order. */
  readonly members: readonly Member[];
  /** Gives what that member's `Monitor.answer` returns. */
  ask(member: Member, question: Question): Promise<Answer>;
  /** Opens a client's connection, with TLS where it is set, and sends nothing on it. */
  connect(member: Member): Promise<Duplex>;
}

export type Heard<Content> = { member: Member } & (
  { state: 'up'; answer: Content } | { state: Absence; answer?: undefined }
);

/**
 * Puts questions to members, and never waits long. One that lets a question time out counts as silent,
 * and delays no further response, until it answers something.
 */
export class Members {
  readonly #reach: Reach;
  /** When each silent member was last asked. */
  readonly #silent = new Map<Member, number>();

  constructor(reach: Reach) {
    this.#reach = reach;
  }

  get all(): readonly Member[] {
    return this.#reach.members;
  }

  get local(): readonly Member[] {
    return this.all.filter((member) => member.local);
  }

  ask<Asked extends Question>(
    members: readonly Member[],
    question: Asked,
  ): Promise<Heard<Answers[Asked['about']]>[]> {
    const all = Promise.all(members.map((member) => this.#askInTime(member, question)));
    return all as Promise<Heard<Answers[Asked['about']]>[]>;
  }

  connect(member: Member): Promise<Duplex> {
    return this.#reach.connect(member);
  }

  async #askInTime(member: Member, question: Question): Promise<Heard<Answer>> {
    if (this.#silent.has(member)) {
      this.#probe(member);
    } else {
      const heard = this.#send(member, question);
      if (await within(PATIENCE_MILLISECONDS, heard)) return heard;
      this.#silent.set(member, performance.now());
    }
    return { member, state: 'silent' };
  }

  /** The question that timed out may have been lost with a thread that has since been replaced. */
  #probe(member: Member): void {
    if (performance.now() - (this.#silent.get(member) ?? 0) < PROBE_MILLISECONDS) return;
    this.#silent.set(member, performance.now());
    void this.#send(member, { about: 'status' });
  }

  async #send(member: Member, question: Question): Promise<Heard<Answer>> {
    const asked = performance.now();
    try {
      const answer = await this.#reach.ask(member, question);
      this.#silent.delete(member);
      return { member, state: 'up', answer };
    } catch {
      // A slow failure is only the transport giving up on a member that is as silent as before.
      if (performance.now() - asked < PATIENCE_MILLISECONDS) this.#silent.delete(member);
      return { member, state: 'down' };
    }
  }
}
