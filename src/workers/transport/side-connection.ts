import type { Socket } from 'node:net';
import type { SideAnswer } from '../../protocol/peers/side-answers.js';
import { toJson } from '../../protocol/problem.js';
import { messageOf } from '../../protocol/thrown.js';
import { type Channel, SocketChannel } from './channel.js';

/** Answers another process, or an operator's command: a line of JSON for each line of JSON. */
export async function answerQuestions(
  socket: Socket,
  answer: (question: unknown, host: string | undefined) => unknown,
): Promise<void> {
  const channel = new SocketChannel(socket);
  for (let line; (line = await channel.readLine()) !== undefined;) {
    let outcome: SideAnswer<unknown>;
    try {
      outcome = { answer: await answer(JSON.parse(line), channel.remoteHost) };
    } catch (error) {
      outcome = { error: messageOf(error) };
    }
    channel.send(`${toJson(outcome)}\n`);
  }
}

/** Asks one branch questions, one at a time, on a connection that it opens as needed. */
export class SideConnection<Question, Answer> {
  readonly #dial: () => Promise<Socket>;
  readonly #patienceMilliseconds: number | undefined;
  #channel: Channel | undefined;
  #previous: Promise<unknown> = Promise.resolve();

  constructor(dial: () => Promise<Socket>, patienceMilliseconds?: number) {
    this.#dial = dial;
    this.#patienceMilliseconds = patienceMilliseconds;
  }

  ask(question: Question): Promise<Answer> {
    const answer = this.#previous.then(() => this.#exchange(question));
    this.#previous = answer.catch(() => undefined);
    return answer;
  }

  close(): void {
    this.#channel?.close();
  }

  async #exchange(question: Question): Promise<Answer> {
    if (this.#channel?.open !== true) this.#channel = new SocketChannel(await this.#dial());
    const channel = this.#channel;
    channel.send(`${toJson(question)}\n`);
    const deadline = setTimeout(
      () => channel.close(),
      this.#patienceMilliseconds ?? channel.patienceMilliseconds,
    );
    const line = await channel.readLine();
    clearTimeout(deadline);
    if (line === undefined) throw new Error('the branch does not answer');
    const outcome = JSON.parse(line) as SideAnswer<Answer>;
    if ('error' in outcome) throw new Error(outcome.error);
    return outcome.answer;
  }
}
