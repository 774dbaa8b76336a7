/** Commands for one client, and what to say once they have run. */
interface LessonStep {
  /** Counts from 1, as on the page. */
  client: number;
  lines: string[];
  /** How the last line's reply begins, or null if it must wait. */
  reply: string | null;
  say: string;
  /** The client whose transaction is worth drawing, if not this one. */
  draw?: number;
  /** The step is about the graph of waits, not the diagram. */
  waits?: boolean;
}

export interface Lesson {
  title: string;
  intro: string;
  steps: LessonStep[];
}

export const ACCOUNTS = ['D.wallet', 'E.savings'];

/** Runs before each lesson, so that its accounts exist and have enough in them. */
export const OPENING = ['BEGIN', ...ACCOUNTS.map((name) => `DEPOSIT ${name} 100`), 'COMMIT'];

const step = (
  client: number,
  lines: string,
  reply: string | null,
  say: string,
  view?: Pick<LessonStep, 'draw' | 'waits'>,
): LessonStep => ({
  client,
  lines: lines.split('; '),
  reply,
  say,
  waits: reply === null,
  ...view,
});

export const LESSONS: readonly Lesson[] = [
  {
    title: 'Transfer',
    intro: 'Money moves between two branches: on both of them, or on neither.',
    steps: [
      step(
        1,
        'BEGIN; WITHDRAW D.wallet 30',
        'OK',
        'D locks the wallet, and keeps the change in a write buffer.',
      ),
      step(1, 'DEPOSIT E.savings 30', 'OK', 'E does the same. Nobody else can see either change yet.'),
      step(
        1,
        'COMMIT',
        'COMMIT OK',
        'Two-phase commit: A asks D and E to prepare, both vote YES, and A decides.',
      ),
    ],
  },
  {
    title: 'Overdraft',
    intro: 'One branch that refuses undoes the work on all of them.',
    steps: [
      step(1, 'BEGIN; DEPOSIT E.savings 1000000', 'OK', 'E has no objection to a deposit.'),
      step(
        1,
        'WITHDRAW D.wallet 1000000',
        'OK',
        'Allowed for now: a balance may dip below zero until COMMIT.',
      ),
      step(
        1,
        'COMMIT',
        'ABORTED',
        'The wallet would end below zero, so D votes NO and E drops its deposit too.',
      ),
    ],
  },
  {
    title: 'Shared reads',
    intro: 'Readers share a lock. A writer needs it alone.',
    steps: [
      step(1, 'BEGIN; BALANCE D.wallet', 'D.wallet =', 'Client 1 reads the wallet under a shared lock.'),
      step(2, 'BEGIN; BALANCE D.wallet', 'D.wallet =', 'Client 2 reads it too, with no wait.'),
      step(
        3,
        'BEGIN; DEPOSIT D.wallet 5',
        null,
        'Client 3 wants to write, and waits for both readers: see Waits.',
      ),
      step(1, 'COMMIT', 'COMMIT OK', 'One reader has left, and one arrow with it.', { draw: 3, waits: true }),
      step(2, 'COMMIT', 'COMMIT OK', 'The last reader leaves, and client 3 gets its lock and its OK.', {
        draw: 3,
      }),
      step(3, 'COMMIT', 'COMMIT OK', 'D is the only participant, so it decides in one phase.'),
    ],
  },
  {
    title: 'Deadlock',
    intro: 'Two clients lock the same two accounts in opposite orders.',
    steps: [
      step(
        1,
        'BEGIN; WITHDRAW D.wallet 10',
        'OK',
        'Client 1 begins first, so it is the older. It holds the wallet.',
      ),
      step(2, 'BEGIN; WITHDRAW E.savings 20', 'OK', 'Client 2 is the younger. It holds the savings.'),
      step(2, 'DEPOSIT D.wallet 20', null, 'The younger waits for the older: see Waits.'),
      step(
        1,
        'DEPOSIT E.savings 10',
        'OK',
        'Waiting now would be a deadlock. The older wounds the younger instead.',
        { draw: 2 },
      ),
      step(1, 'COMMIT', 'COMMIT OK', 'Client 1 commits as if it had been alone.'),
      step(
        2,
        'BEGIN RETRY; WITHDRAW E.savings 20; DEPOSIT D.wallet 20; COMMIT',
        'COMMIT OK',
        'Client 2 tries again. RETRY keeps its age, so it cannot lose for ever.',
      ),
    ],
  },
];
