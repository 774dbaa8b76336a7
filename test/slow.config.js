// Tests that would take `npm test` past its few minutes. CI runs them after it.
export default { files: ['test/**/*.slow.js'], timeout: '15m', concurrency: 2, workerThreads: false };
