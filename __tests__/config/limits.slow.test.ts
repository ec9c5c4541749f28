import { readConfig } from '../../src/config/load.js';
import { diskProject } from '../../src/config/project.js';
import { scratchDir } from '../support/scratch.js';

const HEAD = "version: '1.0'\nsteps: {}\n";
const lines = (length, line) => Array.from({ length }, (_, n) => `${line(n)}\n`).join('');
const nested = (depth, inner = '') => '['.repeat(depth) + inner + ']'.repeat(depth);

const load = (text, others = {}) =>
  readConfig(undefined, { project: diskProject(scratchDir({ '.visor.yaml': text, ...others })) });

test.each([
  ['a large file', () => `#${' '.repeat(2 ** 23)}`, 'error: .visor.yaml is larger than 8 MiB. Split it'],
  ['many tokens', () => '\n'.repeat(2_100_000), 'error: The file has more than 2,000,000 YAML tokens.'],
  [
    'a long block list',
    () => `x-a:\n${'  - a\n'.repeat(1e6)}`,
    ':2:3: error: The file has more than 2,000,000',
  ],
  ['a long flow list', () => `x-a: [${'1,'.repeat(1e6)}]`, 'error: The file has more than 2,000,000'],
  ['deep brackets', () => `x-a: ${nested(100_000)}`, ':1:106: error: Lists and mappings nest more than 100'],
  ['deep dashes', () => `${'- '.repeat(100_000)}a\n- b`, 'nest more than 100 levels'],
  [
    'depth through an alias',
    () => `x-a: &a ${nested(60)}\nx-b: ${nested(60, '*a')}`,
    ':2:66: error: Lists and',
  ],
  [
    'aliases that multiply',
    () => `x-0: &a0 [1]\n${lines(12, (n) => `x-${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`)}`,
    'Aliases expand to more than 1,000,000 values.',
  ],
  [
    'many aliases of a long text',
    () => `x-a: &a ${'a'.repeat(100_000)}\nx-b: [${Array(1001).fill('*a')}]`,
    'Aliases expand to more than 100,000,000 characters.',
  ],
  ['an alias of itself', () => 'x-a: &a [*a]', ':1:10: error: The alias *a lies inside its own anchor.'],
  ['a merge of itself', () => 'x-a: &a\n  b: { <<: *a }', ':2:12: error: The alias *a lies inside'],
  ['stray brackets', () => `a: 1\n${']'.repeat(1_000_000)}`, ':2:1: error: Not valid YAML'],
  [
    'too many steps',
    () => `steps:\n${lines(20_001, (n) => `  s${n}:`)}`,
    ':20002:3: error: The config has more than 20,000 steps.',
  ],
])('refuses %s', async (_, text, message) => {
  const { message: actual } = await load(text()).catch((error) => error);
  expect(actual).toContain(message);
});

test('takes the deepest nesting that it promises', async () => {
  await expect(load(`${HEAD}x-a: ${nested(99, 'a')}`)).resolves.toMatchObject({ warnings: [] });
});

test('refuses data that contains itself', async () => {
  const data = { version: '1.0', steps: {} };
  data.steps.a = data;
  await expect(readConfig({ data }, { project: diskProject(scratchDir()) })).rejects.toThrow(
    'nest more than',
  );
});

test('refuses bases that multiply', async () => {
  const naming = (n) => `extends: [${Array(10).fill(`${n}.yaml`)}]`;
  const bases = Object.fromEntries([1, 2, 3, 4, 5, 6].map((n) => [`${n}.yaml`, naming(n + 1)]));
  await expect(load(naming(1), { ...bases, '7.yaml': HEAD })).rejects.toThrow(
    /^\d.yaml:1:\d+: error: The config pulls in more than 1,000 files/,
  );
});

test('of very many problems, lists the errors first and counts the rest', async () => {
  const text = `${HEAD}${lines(1200, (n) => `unknown${n}: 1`)}max_parallelism: 0`;
  const { problems } = await load(text).catch((error) => error);
  expect(problems).toHaveLength(1001);
  expect(problems.slice(-2)).toMatchObject([
    { severity: 'error', message: '`max_parallelism` must be at least 1.' },
    { severity: 'warning', message: '201 more problems are not listed.' },
  ]);
});
