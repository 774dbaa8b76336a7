/** Looks for one serial order that agrees with every write, every read and the passing of time. */
import { describe } from './attempt.js';
import { Precedence } from './precedence.js';
import { lastWhere } from './reads.js';
import { Violation } from './violation.js';

/** Orders the attempts of both lists. One of `later` follows each of `earlier` that ended before it began. */
export function checkOrder(rule, { ledger, reads, earlier, later }) {
  const graph = new Precedence({ followsRealTime: earlier === later });
  for (const key of ledger.keys()) {
    const writers = ledger.versions(key).map(({ writer }) => writer);
    for (let index = 2; index < writers.length; index++) {
      graph.add({ from: writers[index - 1], to: writers[index], why: `wrote ${key} before` });
    }
  }
  addRealTime(graph, earlier, later);

  const members = new Set([...earlier, ...later]);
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
