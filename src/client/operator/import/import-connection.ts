import { setTimeout as sleep } from 'node:timers/promises';
import type { Answer } from '../../connection/answer.js';
import type { Cluster } from '../../connection/endpoints.js';
import { findCoordinator } from '../../connection/find-coordinator.js';
import type { ServerConnection } from '../../connection/server-connection.js';
import type { TaggedSession } from '../../connection/tagged-session.js';
import { describeAnswer } from '../describe-answer.js';

const PAUSE_MS = 100;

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

  openSession(): TaggedSession {
    return this.#connection.openSession();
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
}

function mayPass(answer: Answer): boolean {
  return answer.kind === 'error'
    ? answer.code === 'unknown-outcome'
    : answer.kind === 'lost' || answer.kind === 'aborted';
}
