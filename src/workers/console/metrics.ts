import { AggregatorRegistry, Registry } from 'prom-client';
import { ABORT_REASONS } from '../../protocol/language/replies.js';
import { BOUNDS } from '../monitor/histogram.js';
import type { Answers, Durations } from '../monitor/questions.js';
import type { Heard } from './members.js';

export const METRICS_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

type Report = Answers['counts'];

interface Series {
  suffix?: string;
  labels?: Record<string, string | number>;
  value: number;
}

interface Family {
  name: string;
  help: string;
  type: 'counter' | 'gauge' | 'histogram';
  read: (report: Report | undefined) => Series[];
}

const family =
  (type: Family['type']) =>
  (name: string, help: string, read: (report: Report) => number | Series[] | undefined): Family => ({
    name,
    help,
    type,
    read: (report) => {
      const value = (report && read(report)) ?? [];
      return typeof value === 'number' ? [{ value }] : value;
    },
  });

const counter = family('counter');
const gauge = family('gauge');
const histogram = family('histogram');

const FAMILIES: readonly Family[] = [
  {
    name: 'up',
    help: 'Whether the branch answered this scrape.',
    type: 'gauge',
    read: (report) => [{ value: Number(report !== undefined) }],
  },
  counter('commits_total', 'Transactions and TRANSFERs committed.', ({ counts }) => counts.commits),
  counter('aborts_total', 'Transactions and TRANSFERs that ended with nothing applied.', ({ counts }) =>
    ABORT_REASONS.map((reason) => ({ labels: { reason }, value: counts.aborts[reason] ?? 0 })),
  ),
  counter(
    'unknown_outcomes_total',
    'Commits left in doubt for their client.',
    (r) => r.counts.unknownOutcomes,
  ),
  counter('snapshots_total', 'Snapshots that have ended.', ({ counts }) => counts.snapshots),
  counter('lock_waits_total', 'Lock requests that had to queue.', ({ counts }) => counts.lockWaits),
  histogram('commit_duration_seconds', 'From COMMIT to COMMIT OK.', (r) => spread(r.counts.commitLatency)),
  histogram('transaction_duration_seconds', 'From BEGIN or TRANSFER to COMMIT OK.', ({ counts }) =>
    spread(counts.transactionLatency),
  ),
  histogram('sync_duration_seconds', 'Each sync of the log.', ({ counts }) => spread(counts.syncLatency)),
  gauge('open_transactions', 'Transactions and snapshots being coordinated.', (r) => r.summary.work?.open),
  gauge('waiting_transactions', 'Transactions that wait here.', ({ summary }) => summary.work?.waiting),
  gauge('locks', 'Keys that are locked.', ({ summary }) => summary.work?.locks),
  gauge('in_doubt_transactions', 'Prepared here, with no decision heard.', (r) => r.summary.work?.inDoubt),
  gauge('in_doubt_age_seconds', 'How long the oldest has been in doubt.', ({ summary }) =>
    summary.work === null ? undefined : (summary.doubts[0]?.age ?? 0) / 1e6,
  ),
  gauge('unlinked_peers', 'Other branches with no link.', ({ summary }) => summary.work?.unlinked.length),
  gauge('leader', 'Whether this replica leads its branch.', ({ summary: { replication } }) =>
    replication === null ? undefined : Number(replication.role === 'leader'),
  ),
  gauge('replication_lag_entries', 'Log entries yet to be copied.', (r) => r.summary.replication?.lag),
  gauge('archive_lag_seconds', 'How far the archive is behind.', (r) => r.summary.archive?.lag),
  gauge('archive_failing', 'Whether the archive cannot be written.', ({ summary: { archive } }) =>
    archive === undefined ? undefined : Number(archive.problem !== undefined),
  ),
];

/** Prometheus's buckets are cumulative. */
function spread({ buckets, sum }: Durations): Series[] {
  let count = 0;
  const series = buckets.map((inBucket, index) => {
    const bound = BOUNDS[index];
    count += inBucket;
    return { suffix: '_bucket', labels: { le: bound === undefined ? '+Inf' : bound / 1e6 }, value: count };
  });
  return [...series, { suffix: '_sum', value: sum }, { suffix: '_count', value: count }];
}

/** Branches count in plain numbers on their own threads; prom-client joins them as it would a cluster's. */
export function formatMetrics(reports: readonly Heard<Report>[]): Promise<string> {
  const branches = reports.map(({ member: { branch }, answer }) =>
    FAMILIES.map(({ name, help, type, read }) => ({
      name: `branchline_${name}`,
      help,
      type,
      aggregator: 'sum',
      values: read(answer).map(({ suffix = '', labels, value }) => ({
        metricName: `branchline_${name}${suffix}`,
        labels: { branch, ...labels },
        value,
      })),
    })).filter(({ values }) => values.length > 0),
  );
  return AggregatorRegistry.aggregate(branches).metrics();
}
