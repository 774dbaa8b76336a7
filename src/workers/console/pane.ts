import { findVerb, isBlank } from '../../protocol/language/commands.js';
import type { BranchStatus } from '../../protocol/language/status.js';
import type { Answer } from '../../protocol/session/answer.js';
import type { TaggedSession } from '../../protocol/session/tagged-session.js';
import type { PaneView } from '../monitor/views.js';
import { within } from '../runtime/within.js';
import { ConsoleConnection, lineOf } from './console-connection.js';
import type { Member, Members } from './members.js';
import { Refusal } from './refusal.js';

const LINES_KEPT = 100;
const TRANSACTIONS_KEPT = 20;
const LINE_LENGTH = 2000;
const UNANSWERED = 50;
const PATIENCE_MILLISECONDS = 5000;

interface Unsent {
  readonly line: string;
  readonly verb: string | undefined;
  readonly replied: (reply: string) => void;
}

/**
 * One of the demo's clients: a real connection, and what has been said on it. A branch runs every line that it has
 * received, even after a hang-up. So a line that can commit stays here until its turn, where a reset can drop it.
 */
export class Pane {
  readonly #members: Members;
  readonly #member: Member;
  readonly #secret: string | undefined;
  #connection: Promise<ConsoleConnection> | undefined;
  #lines: PaneView['lines'] = [];
  #transactions: PaneView['transactions'] = [];
  #count = 0;
  #waiting: string | null = null;
  #onWaiting: (() => void) | undefined;
  readonly #unsent: Unsent[] = [];
  #oneShot: { session: TaggedSession; since: number } | undefined;
  #halted = false;

  constructor(members: Members, member: Member, secret: string | undefined) {
    this.#members = members;
    this.#member = member;
    this.#secret = secret;
  }

  /** When it sent the TRANSFER or DO that has no reply yet, or else 0. */
  get oneShotSince(): number {
    return this.#oneShot?.since ?? 0;
  }

  view(): PaneView {
    return {
      coordinator: this.#member.branch,
      lines: this.#lines,
      transactions: this.#transactions,
      waiting: this.#waiting,
    };
  }

  /** Gives the reply, or null if the command has to wait. If `patient`, it sits out a short wait. */
  async send(line: string, patient: boolean): Promise<string | null> {
    if (/[\r\n]/.test(line)) throw new Refusal(400, 'send one line at a time');
    if (isBlank(line.trim())) return null;
    const verb = findVerb(/\S+/.exec(line)?.[0] ?? '');
    if (verb === 'TRANSFERS')
      throw new Refusal(400, 'a reset could not cancel TRANSFERS; send each TRANSFER alone');
    const { session } = await this.#connect();
    if (this.#halted) return null;
    if (session.unanswered + this.#unsent.length >= UNANSWERED)
      throw new Refusal(429, 'this client has too many commands waiting');
    this.#print('command', line);
    return new Promise((resolve) => {
      setTimeout(resolve, PATIENCE_MILLISECONDS, null).unref();
      this.#onWaiting = patient ? undefined : () => resolve(null);
      if (this.#waiting !== null) this.#onWaiting?.();
      this.#unsent.push({ line, verb, replied: resolve });
      this.#sendDue(session);
    });
  }

  /** Nothing that was typed is sent from now on. */
  halt(): void {
    this.#halted = true;
  }

  async cancelOneShot(): Promise<void> {
    if (this.#oneShot !== undefined) await within(PATIENCE_MILLISECONDS, this.#oneShot.session.ask('ABORT'));
  }

  /** This aborts its open transaction. */
  async hangUp(): Promise<void> {
    (await this.#connection?.catch(() => undefined))?.close();
  }

  #sendDue(session: TaggedSession): void {
    for (let next; !this.#halted && (next = this.#unsent[0]) !== undefined;) {
      const { line, verb, replied } = next;
      const isOneShot = verb === 'TRANSFER' || verb === 'DO';
      // Only an ABORT that is directly behind a one-shot cancels it.
      const mayQueue = verb === 'ABORT' || (!isOneShot && verb !== 'COMMIT' && this.#oneShot === undefined);
      if (session.unanswered > 0 && !mayQueue) return;
      this.#unsent.shift();
      if (isOneShot) this.#oneShot = { session, since: performance.now() };
      session.send(line, (answer) => {
        if (isOneShot) this.#oneShot = undefined;
        replied(this.#takeAnswer(answer));
        this.#sendDue(session);
      });
      if (verb !== 'BEGIN') continue;
      session.send('STATUS', (answer) => {
        this.#noteTransaction(answer);
        this.#sendDue(session);
      });
    }
  }

  #takeAnswer(answer: Answer): string {
    const text = lineOf(answer);
    if (answer.kind === 'lost') return text;
    this.#waiting = null;
    this.#print('reply', text);
    return text;
  }

  /** Others use the same coordinator, so only the session itself can tell which id is this client's. */
  #noteTransaction(status: Answer): void {
    if (status.kind !== 'value') return;
    const { transaction } = JSON.parse(status.text) as BranchStatus;
    if (transaction) this.#transactions = [...this.#transactions.slice(1 - TRANSACTIONS_KEPT), transaction];
  }

  async #connect(): Promise<ConsoleConnection> {
    const connection = await (this.#connection ??= this.#dial()).catch(() => undefined);
    if (connection?.responsive) return connection;
    this.#connection = undefined;
    this.#waiting = null;
    throw new Refusal(503, `the connection to branch ${this.#member.branch} is lost; try again`);
  }

  async #dial(): Promise<ConsoleConnection> {
    const stream = await this.#members.connect(this.#member);
    return new ConsoleConnection(stream, this.#member.branch, this.#secret, (notice) => {
      this.#print('notice', notice);
      if (!notice.startsWith('WAITING ')) return;
      this.#waiting = notice.slice('WAITING '.length);
      this.#onWaiting?.();
    });
  }

  #print(kind: PaneView['lines'][number]['kind'], text: string): void {
    const shown = text.length > LINE_LENGTH ? `${text.slice(0, LINE_LENGTH)}…` : text;
    this.#lines = [...this.#lines.slice(1 - LINES_KEPT), { id: ++this.#count, kind, text: shown }];
  }
}
