import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const forbidImports = (files, regex, message) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  { files: ['**/*.js'], languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': 'off',
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  forbidImports(['src/client/**'], '/(workers/|main\\.js)', 'The client imports only the protocol.'),
  forbidImports(['src/workers/**'], '/(client/|main\\.js)', 'Workers import only the protocol.'),
  forbidImports(
    ['src/protocol/**'],
    '^(\\.\\./|node:(fs|net|tls|http|child_process|worker_threads))',
    'The protocol does no I/O and imports no other layer.',
  ),
  forbidImports(['src/workers/engine/**'], '^(?!\\.)', 'The engine imports only the protocol.'),
  {
    files: ['src/workers/engine/**'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...['Promise', 'setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask'],
        ...['process', 'performance', 'console', 'crypto', 'Date'],
      ],
      'no-restricted-properties': ['error', { object: 'Math', property: 'random' }],
    },
  },
);
