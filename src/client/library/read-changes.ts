/** Reads CHANGES a page at a time. Each page has a snapshot of its own, so a slow consumer keeps none open. */
import type { CallOptions, ChangesOptions, Work } from '../api.js';
import { sleep } from '../connection/real-time.js';
import type { Change } from '../ledger-types.js';
import { pageSizeOf } from './arguments.js';
import { changesCommand, type ChangesPage, type Snapshot } from './handles.js';
import { RETRY_OPTIONS, warnOfUnknown } from './option-names.js';

type InSnapshot = <T>(work: Work<Snapshot, T>, options: CallOptions) => Promise<T>;

const OPTIONS = ['after', 'from', 'withRules', 'follow', 'pageSize', 'signal', ...RETRY_OPTIONS];
/** The server keeps nothing for a reader, so a follower asks again. Under load, the pause makes its pages long. */
const POLL_MS = 25;

export async function* readChanges(inSnapshot: InSnapshot, options: ChangesOptions): AsyncGenerator<Change> {
  warnOfUnknown('changes', options, OPTIONS);
  const { follow, signal, retries, onRetry } = options;
  // A faulty option is refused before a snapshot is opened for it.
  changesCommand(options);
  for (let { after } = options; ;) {
    const { changes, next, last } = await inSnapshot((view) => readPage(view, { ...options, after }), {
      signal,
      retries,
      onRetry,
    });
    for (const change of changes) {
      if (signal?.aborted) throw signal.reason;
      yield change;
    }
    after = next ?? after;
    if (!last) continue;
    if (!follow) return;
    await sleep(POLL_MS);
  }
}

/** A short page may have ended for its size. Only the end of the feed behind it shows that it is the `last`. */
async function readPage(view: Snapshot, options: ChangesOptions): Promise<ChangesPage & { last: boolean }> {
  const { changes, next } = await view.changesPage(options);
  const isShort = changes.length < pageSizeOf(options);
  const last =
    next === null ||
    (isShort && (await view.changesPage({ ...options, after: next, pageSize: 1 })).next === null);
  return { changes, next, last };
}
