export default { files: ['test/package/*.slow.js'], timeout: '15m', workerThreads: false };
