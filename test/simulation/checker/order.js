/** Looks for one serial order that agrees with every write, every read and the passing of time. */
import { describe } from './attempt.js';
import { Precedence } from './precedence.js';
import { lastWhere } from './reads.js';
import { Violation } from './violation.js';

/** Locking transactions and TRANSFERs, the refused ones too, take effect in an order true to real time. */
export function checkStrictOrder(attempts, ledger, reads) {
  const graph = new Precedence({ followsRealTime: true });
  addRealTime(graph, attempts, attempts);
  solve('not strictly serializable', graph, new Set(attempts), ledger, reads);
}

/**
 * Commit times give a serial order too, and a snapshot is one point in it, after every commit that
 * ended before it began. Under clock skew, that order may differ from real time for unrelated commits.
 */
export function checkSnapshotOrder(commits, snapshots, ledger, reads) {
  const graph = new Precedence({ followsRealTime: false });
  addRealTime(
    graph,
    commits,
    snapshots.filter((snapshot) => !branchesOf(snapshot)),
  );
  for (const snapshot of snapshots.filter(branchesOf)) {
    const isThere = ([command]) => branchesOf(snapshot).some((branch) => command.includes(` ${branch}.`));
    for (const commit of commits.filter(({ end, steps }) => end < snapshot.start && steps.some(isThere)))
      graph.add({ from: commit, to: snapshot, why: 'ended before the start of' });
  }
  addCommitTimes(graph, ledger.timeline);
  solve('snapshot not serializable', graph, new Set([...commits, ...snapshots]), ledger, reads);
}

/** Those of a partial snapshot, which need follow only the commits that have a part on them. */
function branchesOf({ steps }) {
  return / ON (.*)/.exec(steps[0][0])?.[1].split(',');
}

function solve(rule, graph, members, ledger, reads) {
  for (const key of ledger.keys()) {
    const writers = ledger.versions(key).map(({ writer }) => writer);
    for (let index = 2; index < writers.length; index++) {
      graph.add({ from: writers[index - 1], to: writers[index], why: `wrote ${key} before` });
    }
  }
  const choices = [];
  for (const { reader, spans } of reads) {
    if (!members.has(reader)) continue;
    const options = spans.map((span) => edgesOf(reader, span));
    if (options.length > 1) choices.push(options);
    else for (const edge of options[0]) graph.add(edge);
  }
  const cycle = graph.findCycle() ?? graph.choose(choices);
  if (cycle === undefined) return;
  const links = cycle.filter(({ from }) => from.steps).map(({ from, why }) => `\n  ${describe(from)} ${why}`);
  throw new Violation(rule, `${links.join('')} the first of these`);
}

function edgesOf(reader, { key, after, before }) {
  const edges = [
    { from: after, to: reader, why: `wrote the ${key} seen by` },
    { from: reader, to: before, why: `saw ${key} without the write of` },
  ];
  return edges.filter(({ from, to }) => from !== undefined && to !== undefined);
}

/** A chain of moments, one for each ending, stands in for an edge between every two attempts. */
function addRealTime(graph, earlier, later) {
  const moments = [{ start: -Infinity }];
  for (const attempt of earlier.filter(({ end }) => end < Infinity).sort((a, b) => a.end - b.end)) {
    const moment = { start: attempt.end };
    graph.add({ from: moments.at(-1), to: moment });
    graph.add({ from: attempt, to: moment, why: 'ended before the start of' });
    moments.push(moment);
  }
  for (const attempt of later) {
    graph.add({ from: moments[lastWhere(moments, ({ start }) => start < attempt.start)], to: attempt });
  }
}

function addCommitTimes(graph, timeline) {
  let [before, after] = [undefined, { start: -Infinity }];
  for (const { writer, time } of timeline) {
    if (time !== after.time) [before, after] = [after, { start: -Infinity, time }];
    graph.add({ from: before, to: writer });
    graph.add({ from: writer, to: after, why: 'has an earlier commit time than' });
  }
}
