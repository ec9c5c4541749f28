import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const FACES = ['src/action/**', 'src/cli/**', 'src/library/**', 'src/bundle.ts'];

export default typescript.config(
  { ignores: ['dist/', 'build/'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: ['error', 'smart'],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
    },
  },
  { files: ['src/**'], rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' } },
  {
    files: ['src/**'],
    ignores: FACES,
    rules: {
      'no-console': 'error',
      'no-restricted-properties': [
        'error',
        ...['env', 'argv', 'exit', 'cwd'].map((property) => ({
          object: 'process',
          property,
          message: 'Only the faces touch the process. Take it as an argument.',
        })),
      ],
    },
  },
  { files: ['__tests__/**'], languageOptions: { globals: globals.jest } },
);
