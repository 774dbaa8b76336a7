import { mergeContended } from '../monitor/contention.js';
import type { Activity } from '../monitor/questions.js';
import { mergeTimelines } from '../monitor/timeline.js';
import { LISTED } from '../monitor/tracer.js';
import type { Overview, Second } from '../monitor/views.js';
import type { Heard } from './members.js';

const PACE_SECONDS = 5;
const CALM_ENDINGS = 15;

/** Joins what each member said into one picture of the cluster. */
export function overviewOf(heard: readonly Heard<Activity>[]): Overview {
  const activities = heard.flatMap(({ answer }) => answer ?? []);
  const summaries = activities.map(({ summary }) => summary);
  const timeline = mergeTimelines(activities);
  return {
    policy: summaries.find(({ policy }) => policy !== null)?.policy ?? null,
    members: heard.map(({ member: { branch, replica }, state, answer }) => ({
      branch,
      replica,
      state,
      replication: answer?.summary.replication ?? null,
      work: answer?.summary.work ?? null,
    })),
    waiting: summaries.reduce((sum, { work }) => sum + (work?.waiting ?? 0), 0),
    waits: summaries.flatMap(({ waits }) => waits),
    doubts: summaries.flatMap(({ doubts }) => doubts).sort((a, b) => b.age - a.age),
    contended: mergeContended(activities.flatMap(({ contended }) => contended)),
    commits: activities.reduce((sum, { commits }) => sum + commits, 0),
    ...timeline,
    recent: activities
      .flatMap(({ recent }) => recent)
      .sort((a, b) => b.began - a.began)
      .slice(0, LISTED),
    pace: activities.some(({ sampled }) => sampled) ? 'sampled' : paceOf(timeline.seconds),
  };
}

function paceOf(seconds: readonly Second[]): Overview['pace'] {
  const endings = seconds
    .slice(-PACE_SECONDS)
    .flatMap(({ commits, aborts }) => [commits, ...Object.values(aborts)]);
  return endings.reduce((sum, count) => sum + count, 0) > CALM_ENDINGS ? 'busy' : 'calm';
}
