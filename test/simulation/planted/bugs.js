/**
 * Bugs to plant, one at a time, in a copy of the compiled engine. Each replaces one piece of text,
 * which must occur exactly once in its file; any run of white space matches any other. A bug that
 * needs a change in a second file has it as `also`.
 */
const bug = (title, file, original, faulty) => ({
  title,
  file: `workers/engine/${file}.js`,
  original,
  faulty,
});

const logBug = (title, file, original, faulty) => ({
  ...bug(title, file, original, faulty),
  file: `workers/storage/log/${file}.js`,
});

const otherBug = (title, file, original, faulty) => ({ title, file: `${file}.js`, original, faulty });

const idBug = (title, file, ...change) => otherBug(title, `workers/storage/store/ids/${file}`, ...change);

export const BUGS = [
  // Commit and recovery
  bug(
    'YES is sent before its record is durable',
    'participant/voter',
    'journal.force(record, vote)',
    'journal.force(record, () => {}), vote()',
  ),
  bug(
    'a wound aborts a participant that has voted YES',
    'participant/lock-table',
    'if (holder.wounded ||',
    "if (holder.hasVoted && isOlder(by, holder)) this.verdicts.push({ kind: 'refused', owner: holder, key: lock.key }); if (holder.wounded ||",
  ),
  bug(
    'a restart does not restore the locks of prepared transactions',
    'participant/participant',
    'const locked = reads',
    'const locked = true || reads',
  ),
  bug(
    'a restart restores only their write locks',
    'participant/participant',
    'const locked = reads',
    'const locked = []',
  ),
  bug(
    'a decision is forgotten at the first ACK',
    'coordinator/coordinator',
    'decision.unacknowledged.length > 0',
    'false',
  ),
  bug(
    'a restart forgets decisions',
    'coordinator/coordinator',
    'of context.host.recovered.decisions',
    'of []',
  ),
  bug(
    'COMMIT goes out before the decision is durable',
    'coordinator/coordinator',
    "journal.force({ type: 'commit', txn, time, writes, participants }, () => {",
    "((record, then) => (journal.force(record, () => {}), then()))({ type: 'commit', txn, time, writes, participants }, () => {",
  ),
  bug(
    'ACK is sent before the commit is durable',
    'participant/voter',
    'journal.whenDurable(() => peers.send(',
    '((now) => now())(() => peers.send(',
  ),
  bug(
    "an inquiry during the decision's sync is answered with ABORT",
    'coordinator/coordinator',
    'this.#open.has(txn) ||',
    '',
  ),
  bug(
    'a participant in doubt never inquires',
    'participant/voter',
    "this.#participant.answer(member, { txn: member.txn, type: 'INQUIRE' })",
    '',
  ),
  bug(
    'a broken link aborts a participant that has voted YES',
    'participant/voter',
    'this.#participant.orphan(member)',
    'this.#discard(member)',
  ),
  bug(
    'a lost one-phase commit is reported as aborted',
    'coordinator/transaction',
    "this.#state !== 'delegated'",
    'true',
  ),
  bug('an overdraft commits', 'participant/voter', 'overdrawn !== undefined', 'false'),

  // Locks
  bug(
    'read locks are freed as soon as the read is done',
    'participant/participant',
    "this.answer(member, { txn, type: 'RESULT',",
    "if (member.buffer.writes.length === 0) this.table.release(member); this.answer(member, { txn, type: 'RESULT',",
  ),
  bug(
    'waiters are served first come, first served',
    'participant/lock-table',
    "const oldestFirst = this.#policy === 'wound-wait'",
    'const oldestFirst = false',
  ),
  bug(
    'wait-die overlooks the writers queued ahead',
    'participant/lock-table',
    "if (mode === 'exclusive') oldestWriter = owner;",
    '',
  ),
  bug('equal ages are not told apart', 'participant/lock-table', 'left.txn < right.txn', 'false'),
  bug(
    'a broken link leaves unprepared locks behind',
    'participant/voter',
    "else if (member.state !== 'committing')",
    'else if (false)',
  ),

  // Snapshots
  bug(
    'a partial snapshot does not wait for decisions',
    'participant/snapshot-reader',
    'const writers = branches === undefined',
    'const writers = false',
  ),
  bug(
    'a partial snapshot reads a key that was in doubt',
    'participant/snapshot-reader',
    'unheard !== undefined',
    'false',
  ),
  bug(
    'a snapshot does not wait for prepared writers',
    'participant/snapshot-reader',
    'writer.proposal <= time',
    'false',
  ),
  bug(
    'a snapshot does not push the clock',
    'participant/snapshot-reader',
    'this.#context.clock.observe(time);',
    '',
  ),
  bug(
    'a snapshot takes the time of the last branch to answer',
    'coordinator/snapshot',
    'Math.max(this.#time, response.time)',
    'response.time',
  ),
  bug('no clock ceiling is logged', 'state/journal', 'time <= this.#durableCeiling', 'true'),
  bug(
    'a reader does not pass its time on to later writers',
    'coordinator/transaction',
    "type: 'RELEASE', time: this.#time",
    "type: 'RELEASE', time: 0",
  ),
  bug(
    'a checkpoint drops versions that a snapshot needs',
    'state/versions',
    '|| this.#isRead(version.time, newer.time)',
    '',
  ),
  bug(
    'a page misses a record deleted after the snapshot began',
    'state/versions',
    'this.#buried.add(key)',
    '',
  ),

  // TRANSFER and ONCE
  bug(
    'ONCE takes only a shared lock',
    'participant/participant',
    "isStep(operation) ? 'exclusive'",
    "isStep(operation) && operation.verb !== 'ONCE' ? 'exclusive'",
  ),
  bug(
    'an id repeated within one batch goes unnoticed',
    'batching/judge',
    'id.owner.put(id.key, outcome)',
    'id.owner.put(id.key, outcome), (id.stored = id.before)',
  ),
  bug(
    'an id does not remember a refusal',
    'ledger/ids',
    '= outcomeOf(failure);',
    "= failure ? undefined : 'committed';",
  ),
  bug(
    'a TRANSFER of unknown outcome is run again',
    'batching/batch-queue',
    "failure.kind !== 'aborted'",
    'false',
  ),
  bug(
    'ABORT cancels a TRANSFER that is already committing',
    'batching/pending-one-shot',
    'this.verdict === undefined',
    'true',
  ),

  // The ledger
  bug(
    'a hold is left out of the funds check',
    'ledger/account-rules',
    'available = availableIn(account);',
    'available = balanceOf(account);',
  ),
  bug(
    'a hold is settled twice',
    'ledger/holds',
    "if (state !== 'placed')",
    "if (state !== 'placed' && (state === 'expired' || step.verb === 'EXPIRE'))",
  ),
  bug(
    'a hold is both captured and expired',
    'ledger/holds',
    "if (state !== 'placed')",
    "if (state !== 'placed' && !(state === 'captured' && step.verb === 'EXPIRE'))",
  ),
  bug('a hold is captured after its time', 'ledger/holds', 'now >= (expires ?? Infinity)', 'false'),
  bug(
    'a hold expires early',
    'batching/expirer',
    'sortable(host.now() + 1)',
    'sortable(host.now() + 500_000)',
  ),
  bug(
    'a hold expires only while a client is connected',
    'branch',
    'this.#expirer.tick();',
    'if (this.#connections.size > 0) this.#expirer.tick();',
  ),
  bug(
    'a currency is left unbalanced across branches',
    'coordinator/transaction',
    'if (refusal) coordinator',
    'if (refusal && this.participants.length === 1) coordinator',
  ),
  bug(
    'a batch that gave up on a slow branch commits all the same',
    'batching/batch',
    "this.#transaction.withdraw(aborted('user'));",
    '',
  ),
  bug('a closed account takes money', 'ledger/account-rules', 'account.rules?.closed === true', 'false'),
  bug(
    'the feed passes a prepared transaction',
    'participant/snapshot-reader',
    'key === undefined ||',
    "(key === undefined && read.operation.verb !== 'CHANGES') ||",
  ),
  bug(
    'the feed repeats an entry that the store has just taken',
    'state/versions',
    'if (order < 0) yield',
    'yield',
  ),

  // Payments
  bug('a refund forgets the earlier ones', 'ledger/refunds', 'total.refunded + step.amount', 'step.amount'),
  bug(
    'a refund of all that is left is refused',
    'ledger/refunds',
    'refunded > total.moved',
    'refunded >= total.moved',
  ),
  bug('a refund with REST may leave some', 'ledger/refunds', 'step.rest &&', 'false &&'),
  bug('a refund is paid for a refused payment', 'ledger/refunds', '|| !isCommitted(used)', ''),
  bug('a refund can be refunded', 'ledger/refunds', 'isRefundable(move) && move.from', 'move.from'),
  bug('a refund in doubt comes back without its lock', 'participant/participant', 'lockedWith(key))', 'key)'),
  bug(
    'a snapshot does not wait for a refund',
    'participant/snapshot-reader',
    'buffer.affects(',
    'buffer.has(',
  ),
  bug(
    'LOOKUP counts a refund against every move',
    'ledger/refunds',
    'unassigned.set(key, left - refunded);',
    '',
  ),
  bug(
    'LOOKUP lacks the moves of an open transaction',
    'coordinator/payment-draft',
    'moves: this.#moves,',
    '',
  ),
  bug('FIND does not wait for the store', 'participant/snapshot-reader', "|| read.verb === 'FIND'", ''),
  bug('FIND repeats the payment at its cursor', 'ledger/payments', ', after: cursor.name', ''),
  bug('FIND ends when one branch has more', 'ledger/payments', 'last.stops || page.length', 'page.length'),
  bug(
    'FIND shows totals from after its snapshot',
    'ledger/payments',
    'versions.get(key, time)',
    'versions.get(key, Infinity)',
  ),
  idBug('FIND takes a tag for another with its hash', 'id-store', 'hasTag(found.row.value.tags, tag) &&', ''),
  bug(
    'AGAIN pays a second time',
    'ledger/ids',
    "if (outcome === 'committed')",
    "if (outcome === 'committed' && !again)",
  ),
  bug('AGAIN repeats the refusal', 'ledger/ids', 'if (again)', 'if (false)'),
  bug('a refusal is tried afresh without AGAIN', 'ledger/ids', 'if (again)', 'if (true)'),
  bug('a frozen account pays', 'ledger/account-rules', 'account.rules?.frozen === true', 'false'),
  bug('a frozen account takes a hold', 'ledger/holds', 'if (rules.frozen)', 'if (false)'),
  bug('a frozen account is stored as plain', 'ledger/account-rules', '&& !frozen', ''),
  bug('KEEP leaves the whole hold to capture', 'ledger/holds', 'amount: amount - step.amount', 'amount'),
  bug('KEEP leaves an empty hold open', 'ledger/holds', 'step.amount < amount', 'true'),

  // The history of rules
  bug('RULES leaves out a freeze', 'ledger/rule-history', 'old.frozen !== now.frozen', 'false'),
  bug('RULES lists a step that changed no rule', 'ledger/rule-history', 'old.closed !== now.closed', 'true'),
  bug(
    'RULES gives two changes in one transaction one seq',
    'participant/write-buffer',
    'changes.latest.set(account, seq);',
    '',
  ),
  bug(
    'a feed WITH RULES does not wait for the store',
    'participant/snapshot-reader',
    'read.withRules === true',
    'false',
  ),

  // Moving a branch
  otherBug(
    'a move leaves out the last records',
    'protocol/peers/move',
    'yield* catchUp(here, token); here.prepare',
    'here.prepare',
  ),
  otherBug(
    'a move installs a copy that the donor has refused',
    'protocol/peers/move',
    "throw new Error('it has given this move up, and serves again');",
    ';',
  ),
  otherBug(
    'a move takes its own vote for the decision',
    'protocol/peers/move',
    "token === undefined || (yield { step: 'commit', token }) !== true",
    'token === undefined',
  ),
  otherBug(
    'a move that breaks off leaves the branch halted',
    'protocol/peers/move',
    'this.#branch.resume();',
    '',
  ),
  logBug(
    'a move halts without a sync',
    'logged-storage',
    'seal() { this.requestSync(); this.flush();',
    'seal() {',
  ),
  logBug(
    "a move leaves the donor's checkpoint without its log",
    'logged-storage',
    'frozen = this.#database.freeze(); this.checkpoint(this.#log.place);',
    'frozen = this.#database.freeze();',
  ),

  // The store of ids
  idBug(
    'a merge drops the last entry of a page',
    'merge',
    '=== first.page.length',
    '>= first.page.length - ENTRY',
  ),
  idBug('a merge takes its entries out of order', 'merge', 'if (precedes(', 'if (!precedes('),
  idBug(
    'a run is dropped before its merge is whole',
    'hash-index',
    'if (merge.step(step))',
    'if (merge.step(step) || true)',
  ),
  idBug(
    'a restart deletes the inputs of an unfinished merge',
    'hash-index',
    '({ output }) => rowsOf(output.shape)',
    '({ inputs }) => rowsOf(inputs[0].shape)',
  ),
  idBug('ids with one hash pass for each other', 'id-store', 'found?.key === key', 'found'),
  idBug('a search of a run ends with its page', 'run', 'number++) {', 'number = Infinity) {'),
  bug('DUMP does not wait for the store', 'participant/snapshot-reader', '> versions.stored', '> Infinity'),

  // Shared logs
  bug(
    'a shared log sends YES to another thread before the sync',
    'participant/voter',
    'host.log.isSharedWith?.(peer)',
    'host.branches.all.some((other) => other !== host.name && host.log.isSharedWith(other))',
  ),
  {
    ...logBug(
      'a checkpoint is ahead of the log',
      'thread-log',
      'this.#device.write(',
      'for (const member of parts) member.checkpointEarly({ ...this.place, frame: this.#frames + 1 }); this.#device.write(',
    ),
    also: logBug(
      'a checkpoint is ahead of the log',
      'logged-storage',
      'failed(error) {',
      `checkpointEarly(place) {
        if (!this.#database.checkpointDue) return;
        this.#durable += this.framed.length;
        this.#database.take(this.framed.splice(0));
        this.checkpoint(place);
      }
      failed(error) {`,
    ),
  },
  logBug('recovery goes past a gap in the log', 'frames', 'if (number !== expected)', 'if (false)'),
  logBug(
    'recovery takes a gap for the end of the log',
    'frames',
    'if (number !== expected)',
    'if (number !== expected) break; if (false)',
  ),
  logBug(
    'recovery ignores the checksums of the log',
    'frames',
    'crc32(file.subarray(offset, end)) !== file.readUInt32LE(end)',
    'false',
  ),
  logBug(
    'log space is reused before an idle branch has checkpointed',
    'thread-log',
    'member.checkpoint(this.place);',
    // Idle, here, is to have nothing in the last frame.
    'if (this.#frame.view().includes(`\\x02${member.branch}`)) member.checkpoint(this.place);',
  ),

  // A lost branch
  otherBug(
    'abandon collects the states before it fences',
    'protocol/peers/abandonment',
    "const reports = yield { step: 'fence', branch };",
    "const seen = yield { step: 'look', branch }; const reports = (yield { step: 'fence', branch }).map((report) => ({ ...report, commits: seen.find(({ survivor }) => survivor === report.survivor).commits }));",
  ),
  otherBug(
    'abandon aborts what a survivor has committed',
    'protocol/peers/abandonment',
    "witness === undefined ? presumed : 'commit'",
    'presumed',
  ),
  otherBug(
    'abandon lets a replacement link while survivors are in doubt',
    'protocol/peers/fence',
    "fence?.stage === 'fenced' ? 'for now' : undefined",
    'undefined',
  ),
  otherBug(
    'abandon lets the old folder link again',
    'protocol/peers/fence',
    'fence?.folders.includes(folder) === true',
    'false',
  ),
  bug(
    'abandon misses a commit that was forgotten too early',
    'state/heard-commits',
    'needed.has(txn) ||',
    '',
  ),
  otherBug(
    'abandon misses a commit from before a restart',
    'workers/storage/fold',
    'heard: this.#heard.all',
    'heard: []',
  ),
  bug(
    'abandon is answered before the step is durable',
    'survivor',
    'journal.whenCurrent(() => journal.whenSynced(() => answer(this.#report(branch))))',
    'answer(this.#report(branch))',
  ),
  bug(
    "abandon lets a replacement repeat its predecessor's ids",
    'state/fences',
    '+ (this.of(this.#host.name)?.epoch ?? 0)',
    '',
  ),

  // The archive
  bug('a watermark passes a vote in doubt', 'branch', 'this.#snapshots.earliestProposal', 'Infinity'),
  bug(
    'a watermark passes a commit that abandon may abort',
    'branch',
    'this.#coordinator.earliestDecision',
    'Infinity',
  ),
  otherBug(
    'a restart begins below a watermark',
    'workers/storage/fold',
    "'time' in record &&",
    "'time' in record && record.type !== 'watermark' &&",
  ),
  otherBug(
    'a checkpoint forgets the open chunk of the archive',
    'workers/storage/store/outbox',
    'state.openBytes = this.#commits.length',
    'state.openBytes = 0',
  ),
  otherBug(
    'a failed write to the archive counts as done',
    'workers/archive/archiver',
    'if (error === undefined)',
    'if (true)',
  ),
  otherBug('the archive goes on in a torn file', 'workers/archive/archiver', 'this.#file = undefined;', ''),
  otherBug(
    'a start with no archive leaves no gap',
    'workers/archive/member-archive',
    'if (chunk.missed > base)',
    'if (false)',
  ),
  otherBug(
    'an overlap in the archive is replayed twice',
    'workers/archive/member-archive',
    'chunk.number !== next',
    'chunk.number < this.#start',
  ),
  otherBug(
    'a restore from the archive leaves out a branch that has just joined',
    'workers/archive/cut',
    '({ after }) => after < time',
    '({ by }) => by <= time',
  ),

  // Failover
  bug('a replaced leader answers from stale state', 'state/journal', 'if (this.#log.exclusive)', 'if (true)'),
  bug(
    "a replaced leader aborts its successor's transaction",
    'coordinator/coordinator',
    '|| epochOf(txn) > this.context.fences.epoch',
    '',
  ),
];
