import { setTimeout as sleep } from 'node:timers/promises';
import type { Answer } from '../../connection/answer.js';
import type { Cluster } from '../../connection/endpoints.js';
import { findCoordinator } from '../../connection/find-coordinator.js';
import type { ServerConnection } from '../../connection/server-connection.js';
import { describeAnswer, jsonOf } from '../describe-answer.js';

const PAUSE_MS = 100;
const CONFLICT_PAUSE_MS = 20;
const READS_PER_SESSION = 100;

/** Gives the JSON that each command reads. */
export type Read = <Value>(commands: readonly string[]) => Promise<Value[]>;

/** A transaction, which may run many times: it reads, and then says what to write and what follows a commit. */
export type Work = (read: Read) => Promise<{ writes: string[]; done?: () => void }>;

/** The answer that ended an attempt. */
class Setback extends Error {
  readonly answer: Answer;

  constructor(answer: Answer) {
    super(describeAnswer(answer));
    this.answer = answer;
  }
}

/** An import's connection to the cluster. It outlasts a restart or a failover, but not a long outage. */
export class ImportConnection {
  readonly #cluster: Cluster;
  #connection: ServerConnection;
  #troubleSince: number | undefined;

  private constructor(cluster: Cluster, connection: ServerConnection) {
    this.#cluster = cluster;
    this.#connection = connection;
  }

  static async open(cluster: Cluster): Promise<ImportConnection> {
    return new ImportConnection(cluster, await findCoordinator(cluster));
  }

  /** Runs transactions side by side, until each has committed. */
  async transact(works: readonly Work[], begin = 'BEGIN'): Promise<void> {
    for (let left = works; left.length > 0;) {
      const setbacks = await Promise.all(left.map((work) => this.#attempt(work, begin)));
      left = left.filter((_, index) => setbacks[index] !== undefined);
      await this.recover(setbacks.find((setback) => setback !== undefined && !lostLock(setback)));
      if (left.length > 0) await sleep(CONFLICT_PAUSE_MS);
    }
  }

  /** The JSON that each command reads, not all at one instant. */
  async read<Value>(commands: readonly string[], begin = 'BEGIN'): Promise<Value[]> {
    const parts: Value[][] = [];
    const works = inSessions(commands).map((part, index): Work => async (read) => {
      parts[index] = await read<Value>(part);
      return { writes: [] };
    });
    await this.transact(works, begin);
    return parts.flat();
  }

  /** Like `read`, but it takes no locks and tries only once. Undefined if a branch is down. */
  async glance<Value>(commands: readonly string[]): Promise<Value[] | undefined> {
    const scripts = await this.run(inSessions(commands).map((part) => ['BEGIN READONLY', ...part, 'ABORT']));
    const answers = scripts.flatMap((script) => script.slice(1, -1));
    return answers.every(({ kind }) => kind === 'value') ? (answers.map(jsonOf) as Value[]) : undefined;
  }

  /** Runs each script in a session of its own, all at once, and gives each one's answers. */
  run(scripts: readonly (readonly string[])[]): Promise<Answer[][]> {
    return new Promise((resolve) => {
      let unanswered = scripts.reduce((sum, script) => sum + script.length, 0);
      const answers = scripts.map((): Answer[] => []);
      if (unanswered === 0) resolve(answers);
      for (const [index, script] of scripts.entries()) {
        const session = this.#connection.openSession();
        const receive = (answer: Answer): void => {
          answers[index]?.push(answer);
          if (--unanswered === 0) resolve(answers);
        };
        for (const command of script) session.send(command, receive);
        session.release();
      }
    });
  }

  /** Call after each round of work, with an answer that settled nothing if there was one. Throws to give up. */
  async recover(setback: Answer | undefined): Promise<void> {
    if (setback === undefined) {
      this.#troubleSince = undefined;
      return;
    }
    this.#troubleSince ??= performance.now();
    const tooLong = performance.now() - this.#troubleSince > this.#cluster.patienceMs;
    if (tooLong || !mayPass(setback)) throw new Error(describeAnswer(setback));
    await sleep(PAUSE_MS);
    if (this.#connection.lost !== undefined) this.#connection = await findCoordinator(this.#cluster);
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  /** Undefined if the work has committed. */
  async #attempt(work: Work, begin: string): Promise<Answer | undefined> {
    const session = this.#connection.openSession();
    let setback: Answer | undefined;
    const ask = (commands: readonly string[]): Promise<Answer[]> =>
      new Promise((resolve, reject) => {
        const answers: Answer[] = [];
        const receive = (answer: Answer): void => {
          if (!['ok', 'value', 'committed'].includes(answer.kind)) setback ??= answer;
          if (answers.push(answer) < commands.length) return;
          if (setback === undefined) resolve(answers);
          else reject(new Setback(setback));
        };
        if (commands.length === 0) resolve(answers);
        for (const command of commands) session.send(command, receive);
      });
    try {
      await ask([begin]);
      const { writes, done } = await work(
        async <Value>(commands: readonly string[]) => (await ask(commands)).map(jsonOf) as Value[],
      );
      await ask([...writes, 'COMMIT']);
      done?.();
      return undefined;
    } catch (error) {
      await session.ask('ABORT');
      if (error instanceof Setback) return error.answer;
      throw error;
    } finally {
      session.release();
    }
  }
}

function inSessions(commands: readonly string[]): string[][] {
  return Array.from({ length: Math.ceil(commands.length / READS_PER_SESSION) }, (_, index) =>
    commands.slice(index * READS_PER_SESSION, (index + 1) * READS_PER_SESSION),
  );
}

function lostLock(answer: Answer): boolean {
  return answer.kind === 'aborted' && (answer.reason === 'wounded' || answer.reason === 'conflict');
}

function mayPass(answer: Answer): boolean {
  return answer.kind === 'error'
    ? answer.code === 'unknown-outcome'
    : answer.kind === 'lost' || (answer.kind === 'aborted' && answer.reason !== 'overflow');
}
