// Replicated branches as real processes.
import { randomUUID } from 'node:crypto';
import { launchCluster } from '../../support/cluster.js';
import { until } from '../../support/until.js';

/**
 * `options` are those of `launchCluster`; a branch that `replicas` does not name is a single copy.
 * `urlsOf(branch, replica)` may give a server its own way to etcd.
 */
export function launchReplicated(
  etcd,
  { replicas, urlsOf = () => etcd.urls, flags = [], prefix = randomUUID(), ...options },
) {
  const etcdFlags = (branch, replica) =>
    replicas[branch] === undefined
      ? []
      : ['--etcd', urlsOf(branch, replica).join(','), '--etcd-prefix', prefix, ...flags];
  return launchCluster({
    mode: 'processes',
    data: true,
    replicas,
    flags: (branch, replica) => ['--print-balances', 'none', ...etcdFlags(branch, replica)],
    ...options,
  });
}

export async function replicatedClusterFor(t, etcd, options) {
  const cluster = await launchReplicated(etcd, options);
  t.teardown(() => cluster.stop());
  return cluster;
}

/** The value of one of a branch's state keys, in an etcd that serves one cluster. */
export async function stateOf({ client }, branch, name) {
  const keys = await client.getAll().keys();
  return client.get(keys.find((key) => key.endsWith(`/${branch.toLowerCase()}/state/${name}`))).json();
}

/** The number of the replica that leads, passing over `except`, which may be frozen. */
export function leaderOf(cluster, branch, except) {
  const asked = cluster.members.filter((member) => member.branch === branch && member.replica !== except);
  const leads = async ({ replica }) => {
    if ((await cluster.status(branch, replica)).engine === null) throw new Error('it follows');
    return replica;
  };
  return until(() => Promise.any(asked.map(leads)), `a leader of ${branch}`);
}

/** Runs lines on the branch's leader until they commit, and gives the replies. They must be safe to repeat. */
export function commitOn(cluster, branch, ...lines) {
  return until(async () => {
    const wire = await cluster.connect(branch, await leaderOf(cluster, branch));
    const replies = [];
    for (const line of lines) {
      replies.push(await wire.ask(line));
      if (!/^(OK|COMMIT OK|\S+ = .*)$/.test(replies.at(-1))) break;
    }
    wire.close();
    if (replies.at(-1) !== 'COMMIT OK') throw new Error(replies.join(', '));
    return replies;
  }, lines.join(', '));
}

/** Each record's value, from one snapshot. */
export async function recordsOn(cluster, branch, ...names) {
  const replies = await commitOn(
    cluster,
    branch,
    'BEGIN READONLY',
    ...names.map((name) => `GET ${name}`),
    'COMMIT',
  );
  return replies.slice(1, -1).map((reply) => JSON.parse(reply.slice(reply.indexOf(' = ') + 3)));
}
