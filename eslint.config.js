import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** The entry points that own a process. Everything else gets its arguments and environment from them. */
const PROCESS_OWNERS = ['action/**', 'cli/**', 'sdk/**', 'bundle.ts'].map(
  (path) => `src/entrypoints/${path}`,
);

export default typescript.config(
  { ignores: ['dist/', 'build/'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: ['error', 'smart'],
      'object-shorthand': ['error', 'properties'],
      'no-useless-rename': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['src/**'],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/await-thenable': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-for-in-array': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/return-await': ['error', 'error-handling-correctness-only'],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    files: ['src/**'],
    ignores: PROCESS_OWNERS,
    rules: {
      'no-console': 'error',
      'no-restricted-properties': [
        'error',
        ...['env', 'argv', 'exit', 'cwd'].map((property) => ({
          object: 'process',
          property,
          message: 'Only the entry points touch the process. Take the value as an argument.',
        })),
      ],
    },
  },
  {
    files: ['src/**'],
    ignores: ['src/github/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        ...[
          'MemberExpression[property.name=/^(octokit|graphql)$/]',
          'ObjectPattern > Property[key.name=/^(octokit|graphql)$/]',
        ].map((selector) => ({ selector, message: 'Only src/github/ calls Octokit. Add a function there.' })),
      ],
    },
  },
  { files: ['__tests__/**'], languageOptions: { globals: globals.jest } },
);
