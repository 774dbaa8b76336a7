import type { Step, TraceView } from '../../monitor/views.js';
import { type Child, html, part, show } from './dom.js';
import { formatDuration, plural, shortId } from './format.js';
import { branchMark, branchOf, clientTag, emptyState, stateBadge, transactionLink } from './widgets.js';

/** The message with which a coordinator opens each phase. */
const PHASES: Readonly<Record<string, string>> = {
  PREPARE: 'vote',
  COMMIT: 'decision',
  ABORT: 'decision',
  DECIDE: 'one phase',
  RELEASE: 'release',
  CLOSE: 'close',
};

const TONES: Readonly<Record<string, string>> = {
  WAITING: 'warn',
  INQUIRE: 'warn',
  WOUND: 'bad',
  NO: 'bad',
  ABORT: 'bad',
  YES: 'good',
  COMMIT: 'good',
  DONE: 'good',
};

/** `trace` is null if none is kept of `txn`, which is empty if none is chosen. */
export function showDiagram(txn: string, trace: TraceView | null, following: boolean): void {
  const header = html(
    'header',
    {},
    html(
      'h2',
      { title: txn },
      txn === '' ? 'Messages' : 'Messages of ',
      html('span', { class: 'txn' }, shortId(txn)),
      clientTag(txn),
    ),
    trace && stateBadge(trace),
    txn !== '' &&
      (following
        ? html('span', { class: 'muted end following' }, 'following the newest')
        : html('button', { class: 'end', type: 'button', 'data-txn': '' }, 'Follow the newest')),
  );
  const nothing =
    txn === ''
      ? emptyState('No transaction chosen', 'Its operations, waits, votes and decision are drawn here.')
      : emptyState('No trace of it', 'It is too old, it was not sampled, or its coordinator is down.');
  show(
    part('diagram'),
    header,
    trace && verdict(trace),
    html('div', { class: 'body', 'data-key': txn }, ...(trace === null ? [nothing] : sequence(trace))),
  );
}

function verdict({ state, reason, detail, wound }: TraceView): Child {
  const say = (tone: string, ...words: Child[]): HTMLElement =>
    html('p', { class: `verdict ${tone}` }, ...words);
  if (wound !== null) {
    const subject = html('code', {}, wound.subject);
    return say(
      'bad',
      'Wounded by ',
      transactionLink(wound.by),
      clientTag(wound.by),
      ' over ',
      subject,
      ': the older one goes first.',
    );
  }
  if (state === 'withdrawn')
    return say('warn', 'Nothing was applied. After a lock conflict the server tries a TRANSFER again.');
  if (state === 'unknown') return say('warn', `It may or may not have committed (${detail}).`);
  if (state === 'aborted')
    return say('bad', reason === 'user' ? 'Aborted by its client.' : `Aborted: ${detail}.`);
  return detail !== '' && say('good', `Merged TRANSFERs: ${detail}.`);
}

/** Lane 0 is the coordinator. Its own branch has a lane too, as a participant like any other. */
function sequence({ txn, steps, partial, omitted }: TraceView): Child[] {
  if (steps.length === 0) return [emptyState('No messages', 'It ended before it reached any branch.')];
  const peers = [...new Set(steps.map(({ peer }) => peer))].sort();
  const lane = (branch: string, role: string): HTMLElement =>
    html('span', { class: 'lane' }, branchMark(branch), html('span', { class: 'muted' }, role));
  const heads = [lane(branchOf(txn), 'coordinator'), ...peers.map((peer) => lane(peer, 'participant'))];
  const seen = new Set<string>();
  const arrows = steps.map((step) => {
    const phase = PHASES[step.type];
    const opens = phase !== undefined && !seen.has(phase) && seen.add(phase);
    return arrow(step, peers.indexOf(step.peer) + 1, opens && phase);
  });
  return [
    partial && html('p', { class: 'aside' }, 'Traced from its first conflict on.'),
    html(
      'div',
      { class: 'sequence', '--lanes': heads.length },
      html('div', { class: 'lanes' }, ...heads),
      html('ol', {}, ...arrows),
    ),
    omitted > 0 && html('p', { class: 'aside' }, `${plural(omitted, 'message')} left out.`),
  ];
}

function arrow({ at, direction, peer, type, text }: Step, span: number, phase: string | false): HTMLElement {
  return html(
    'li',
    { class: `${direction} ${TONES[type] ?? 'plain'}`, 'data-phase': phase, '--span': span },
    html('span', { class: 'at' }, formatDuration(at)),
    html('span', { class: 'spoken' }, `${direction === 'sent' ? 'to' : 'from'} ${peer}: `),
    html('code', { title: text }, type === 'WOUND' ? text.replace(/(?<=^WOUND by )\S+/, shortId) : text),
    html('span', { class: 'arrow' }),
  );
}
