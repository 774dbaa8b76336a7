import { randomInt } from 'node:crypto';
import { rm } from 'node:fs/promises';
import type { Duplex } from 'node:stream';
import { messageOf } from '../../protocol/thrown.js';
import { requireSameHistory } from './admission.js';
import { receiveCheckpoint } from './checkpoint-copy.js';
import type { ReplicaOptions } from './contract.js';
import type { LogState } from './layout.js';
import type { LocalCopy } from './local-copy.js';
import { Setback } from './setback.js';
import type { SharedLog } from './shared-log.js';
import type { Holder } from './trimming.js';

/** Reads the log into the local copy, up to `head` or until a trim gets in the way. */
export async function follow(
  shared: SharedLog,
  { head }: LogState,
  local: LocalCopy,
  options: ReplicaOptions,
): Promise<void> {
  while (local.mark.index < head.index) {
    const { mark } = local;
    const entries = await shared.readEntries(mark.index, head.index);
    if (entries[0] === undefined) {
      const { log } = await shared.readState();
      if (log === undefined || log.trim.index > mark.index) return;
      throw new Error(`entry ${mark.index + 1} of branch ${options.branch}'s log was deleted from etcd`);
    }
    requireSameHistory(entries[0].follows === mark.term, mark, options);
    for (const entry of entries) local.take(entry);
    local.checkpointIfDue();
  }
  requireSameHistory(local.mark.index === head.index && local.mark.term === head.term, local.mark, options);
}

/** Replaces the local copy by that of one of the `holders`. A failure leaves it as it was. */
export async function copyCheckpoint(
  { origin }: LogState,
  holders: readonly Holder[],
  local: LocalCopy,
  options: ReplicaOptions,
  closing: AbortSignal,
): Promise<void> {
  // At random, so that one which cannot be reached is not asked for ever.
  const giver = holders[randomInt(holders.length)]?.replica ?? 0;
  const path = local.scratchPath();
  let stream: Duplex | undefined;
  const hangUp = (): unknown => stream?.destroy();
  closing.addEventListener('abort', hangUp);
  try {
    stream = await options.dial(giver).catch((error: unknown) => {
      throw new Setback(messageOf(error));
    });
    closing.throwIfAborted();
    await receiveCheckpoint(stream, origin.log, path);
    closing.throwIfAborted();
    local.replaceWith(path);
    options.logger.info(`copied a checkpoint from replica ${giver}, up to log entry ${local.mark.index}`);
  } catch (error) {
    if (!(error instanceof Setback)) throw error;
    throw new Setback(`cannot copy a checkpoint from replica ${giver}: ${error.message}`);
  } finally {
    closing.removeEventListener('abort', hangUp);
    hangUp();
    await rm(path, { force: true });
  }
}
