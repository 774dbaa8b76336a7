// Finds unused files, exports and dependencies. knip takes an import from dist/ as one of its source, so an
// export that only a test or the benchmark uses counts as used.
export default {
  // Besides what package.json names: files that are run by hand, or loaded by their path.
  entry: [
    'src/workers/console/page/app.ts',
    'src/workers/hosting/branch-thread.ts',
    'bench/{import,replication}.js',
    'bench/load/{http-sessions,library-sessions,sessions}.js',
    'bench/suites/*.js',
    'examples/*.js',
    'test/client/http/{generated-client.ts,print-document.js}',
    'test/fixtures/make-*.js',
    'test/package/{bundled.js,minified.js,jest/*,outside/common.cts}',
  ],
  // Programs that are taken from the system.
  ignoreBinaries: ['cc', 'flock', 'mount', 'openssl', 'prlimit', 'script', 'umount'],
  // .ci/run calls it.
  ignoreDependencies: ['@redocly/cli'],
  // The course example's wrapper, which a test runs from a folder of its own, and types that a test generates.
  ignoreUnresolved: ['./server', './schema.js'],
};
