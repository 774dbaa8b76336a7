import type { BranchStatus } from '../../protocol/status.js';
import type { Ending, Observer } from '../engine/state/host.js';
import { summaryOf } from './branch-summary.js';
import { Contention } from './contention.js';
import type { Activity, Answer, Question } from './questions.js';
import { Tally } from './tally.js';
import { Timeline } from './timeline.js';
import { Tracer } from './tracer.js';
import type { TraceFilter } from './views.js';

export interface MonitorOptions {
  /** False for a branch without `--http`: it then records nothing until another branch's console asks. */
  readonly awake: boolean;
  /** The same clock as the engine's `Host.now`. */
  readonly now: () => number;
  readonly status: () => BranchStatus;
}

interface Records {
  readonly tally: Tally;
  readonly timeline: Timeline;
  readonly contention: Contention;
  readonly tracer: Tracer;
}

/** Watches one branch through the engine's hooks, across its terms of office, and answers questions. */
export class Monitor {
  readonly #now: () => number;
  readonly #status: () => BranchStatus;
  #records: Records | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** The hooks are bound, so they may be spread into another observer. */
  readonly observer: Required<Pick<Observer, 'message' | 'ended' | 'waited'>> = {
    message: (direction, peer, message) => this.#records?.tracer.message(direction, peer, message),
    ended: (ending) => {
      if (this.#records !== undefined) recordEnding(this.#records, ending, this.#now());
    },
    waited: (subject) => {
      this.#records?.tally.waited();
      this.#records?.contention.waited(subject);
    },
  };

  constructor({ awake, now, status }: MonitorOptions) {
    this.#now = now;
    this.#status = status;
    if (awake) this.#wake();
  }

  /** The log took this long to become durable. */
  synced(seconds: number): void {
    this.#records?.tally.synced(seconds * 1e6);
  }

  answer(question: Question): Answer {
    switch (question.about) {
      case 'status':
        return this.#status();
      case 'counts':
        return { summary: summaryOf(this.#status()), counts: this.#wake().tally.read() };
      case 'activity':
        return this.#activity(question.filter);
      case 'trace':
        return { trace: this.#wake().tracer.find(question.txn) };
      default:
        throw new Error('the monitor does not know that question');
    }
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #activity(filter: TraceFilter): Activity {
    const { tally, timeline, contention, tracer } = this.#wake();
    const status = this.#status();
    tracer.abandonAllBut(status.engine?.epoch);
    const now = this.#now();
    const counts = tally.read();
    timeline.advance(now, counts);
    return {
      now,
      summary: summaryOf(status),
      commits: counts.commits,
      samples: timeline.samples,
      contended: contention.read(),
      recent: tracer.recent(filter),
      sampled: tracer.sampled,
    };
  }

  #wake(): Records {
    if (this.#records === undefined) {
      const tally = new Tally();
      const timeline = new Timeline(this.#now(), tally.read());
      this.#records = { tally, timeline, contention: new Contention(), tracer: new Tracer(this.#now) };
      this.#tickEachSecond(this.#records);
    }
    return this.#records;
  }

  #tickEachSecond(records: Records): void {
    // Just past the turn of the second, since a timer may fire a little early.
    const milliseconds = 1005 - ((this.#now() / 1000) % 1000);
    this.#timer = setTimeout(() => {
      records.timeline.advance(this.#now(), records.tally.read());
      records.contention.tick();
      records.tracer.tick();
      this.#tickEachSecond(records);
    }, milliseconds).unref();
  }
}

function recordEnding({ tally, tracer, contention }: Records, ending: Ending, now: number): void {
  tally.ended(ending, now);
  tracer.ended(ending, now);
  const { reply } = ending;
  if (reply.kind !== 'aborted' || reply.cause === '') return;
  if (reply.reason === 'wounded' || reply.reason === 'conflict') contention.aborted(reply.cause);
}
