// The order of the folders in src/. Each list runs from the top down, and a folder may import only those below it.
const ORDERS = {
  'src/workers/': [
    'index.cts',
    'index.ts',
    'command/',
    'hosting/',
    'branch/',
    'moving/',
    'console/',
    'monitor/',
    'replication/',
    'transport/',
    'archive/',
    'storage/',
    'runtime/',
    'engine/',
  ],
  'src/workers/engine/': [
    'branch.ts',
    'survivor.ts',
    'sessions/',
    'batching/',
    'coordinator/',
    'participant/',
    'ledger/',
    'state/',
  ],
  // The client and the workers are side by side: a rule below keeps the workers out of the client too.
  'src/': ['main.ts', 'workers/', 'client/', 'protocol/'],
};

/** These only compute. */
const PURE_NODE_MODULES = '^(node:)?(buffer|crypto|util)$';

const rule = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });

function orderRules([parent, order]) {
  const paths = order.map((name) => `^${parent}${name.replace('.', '\\.')}`);
  return [
    ...paths
      .slice(1)
      .map((path, index) =>
        rule(
          'no-upward-import',
          `${parent}${order[index + 1]} may import only what is below it.`,
          { path },
          { path: paths.slice(0, index + 1) },
        ),
      ),
    // Otherwise a new folder would be bound by no rule.
    rule(
      'no-unplaced-folder',
      `Give it a place in the order of ${parent}.`,
      {},
      { path: `^${parent}`, pathNot: paths },
    ),
  ];
}

export default {
  forbidden: [
    ...Object.entries(ORDERS).flatMap(orderRules),
    rule('no-circle', 'Type imports count too.', {}, { circular: true }),
    rule('no-unresolved', 'No other rule can see such an import.', {}, { couldNotResolve: true }),
    rule(
      'workers-apart-from-client',
      'They share only the protocol. An entry point hands the gateway in.',
      { path: '^src/workers/', pathNot: '^src/workers/index' },
      { path: '^src/client/' },
    ),
    rule(
      'engine-imports-only-protocol',
      'All else comes through its host.',
      { path: '^src/workers/engine/' },
      { pathNot: '^src/(workers/engine|protocol)/' },
    ),
    rule(
      'protocol-does-no-io',
      'It takes and gives values. Only the watch on files, which servers and the gateway share, looks at a disk.',
      { path: '^src/protocol/', pathNot: 'watch-files' },
      { pathNot: ['^src/', PURE_NODE_MODULES, 'node_modules/iconv-lite/'] },
    ),
  ],
  options: {
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules' },
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'node', 'types', 'default'],
    },
  },
};
