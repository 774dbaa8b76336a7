import { isBlank } from '../../protocol/language/commands.js';
import { toJson } from '../../protocol/problem.js';
import { errorReply, formatReply, type Reply } from '../../protocol/language/replies.js';
import type { BranchStatus } from '../../protocol/language/status.js';
import type { ClientInput, ClientOutput } from '../engine/state/host.js';
import { ClientConnections, type Service } from '../transport/client-connections.js';

/** Answers clients while a branch runs no engine: STATUS gets its reply, and all else is refused. */
export class Follower implements Service {
  readonly clients: ClientConnections = new ClientConnections((input) => {
    input(this);
    this.clients.flush();
  });
  readonly #status: () => BranchStatus;
  readonly #refusal: () => string;

  constructor(status: () => BranchStatus, refusal: () => string) {
    this.#status = status;
    this.#refusal = refusal;
  }

  connect(output: ClientOutput): ClientInput {
    return {
      receive: (line) => {
        const text = line.trim();
        if (isBlank(text)) return;
        const [, tag, command = text] = /^(@[a-z\d]{1,32})(?:\s+(.*))?$/is.exec(text) ?? [];
        const reply = formatReply(this.#answer(command));
        output.write(tag === undefined ? reply : `${tag} ${reply}`);
      },
      end: () => output.close(),
      revoke: () => undefined,
      resume: () => undefined,
      congested: false,
    };
  }

  #answer(command: string): Reply {
    return /^STATUS$/i.test(command)
      ? { kind: 'value', subject: 'STATUS', text: toJson(this.#status()) }
      : errorReply('not-leader', this.#refusal());
  }
}
