import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { openGit } from '../../src/lib/git/git.js';
import { commitTree, textTree } from '../../src/lib/git/trees.js';
import { collectRules, readBaseFiles } from '../../src/review/input/rules.js';
import { cleanEnv, scratchRepo } from '../support/scratch.js';

const rulesIn = async (tree) => collectRules((await readBaseFiles(tree, ['api/a.js'])).rules, {});
const sourcesIn = async (files) => (await rulesIn(textTree(files))).map(({ source }) => source);
const TARGETS = {
  'docs/a.md': 'Rule A.',
  'docs/b c.md': 'Rule B.',
  ada: 'A script.',
  'example.com': 'A zone.',
  '.env': 'KEY=1',
  'tls.pem': 'KEY',
  'logo.png': 'PNG\0\0',
};

test.each([
  ['Follow @docs/a.md.', ['docs/a.md']],
  ['- **@./docs/a.md**', ['docs/a.md']],
  ['See [`a`](/docs/a.md#money) and [b](docs/b%20c.md "B").', ['docs/a.md', 'docs/b c.md']],
  ['See [a].\n\n[a]: docs/a.md', ['docs/a.md']],
  ['Write `@docs/a.md` or `` @docs/a.md ``.', []],
  ['````md\n```\n@docs/a.md\n```\n````\n~~~\n[a](docs/a.md)\n~~~', []],
  ['Ask @ada, or ada@example.com.', []],
  ['See @.env, @tls.pem, @logo.png, @../docs/a.md, @missing.md and [a](https://docs/a.md).', []],
])('%j leads to %j', async (text, sources) => {
  expect(await sourcesIn({ ...TARGETS, 'AGENTS.md': text })).toEqual(['AGENTS.md', ...sources]);
});

test('an import is found beside its file first, and has the scope of its importer', async () => {
  const rules = await rulesIn(
    textTree({
      'api/REVIEW.md': 'See @a.md and @docs/b.md',
      'api/a.md': 'Near.',
      'a.md': 'Far.',
      'docs/b.md': 'See @c.md',
      'docs/c.md': 'See @b.md, @api/REVIEW.md',
    }),
  );
  expect(rules.map(({ source, scope }) => `${source} ${scope}`)).toEqual([
    'api/REVIEW.md api/',
    'api/a.md api/',
    'docs/b.md api/',
    'docs/c.md api/',
  ]);
});

test('a symbolic link, or a file that holds only a path, stands for its target', async () => {
  const repo = scratchRepo({
    'AGENTS.md': 'Rule A.',
    'docs/api.md': 'Rule B.',
    'REVIEW.md': 'docs/all.md\n',
    'docs/all.md': 'Rule C.',
    'api/a.js': '',
  });
  symlinkSync('AGENTS.md', join(repo.root, 'CLAUDE.md'));
  symlinkSync('../docs/api.md', join(repo.root, 'api/CLAUDE.md'));
  repo.git('add', '-A');
  repo.git('commit', '-qm', 'Link the rules');
  const rules = await rulesIn(commitTree(openGit(repo.root, cleanEnv), 'HEAD'));
  expect(rules.map(({ text, scope }) => [text, scope])).toEqual([
    ['Rule A.', undefined],
    ['Rule C.', undefined],
    ['Rule B.', 'api/'],
  ]);
});

test('depth, number and size are limited', async () => {
  const many = (text) => Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`${n}.md`, text(n)]));
  const all = Object.keys(many(String))
    .map((path) => `@${path}`)
    .join('\n');
  expect(await sourcesIn({ 'AGENTS.md': 'See @0.md', ...many((n) => `See @${n + 1}.md`) })).toHaveLength(5);
  expect(await sourcesIn({ 'AGENTS.md': all, ...many((n) => `Rule ${n}`) })).toHaveLength(21);
  expect(await sourcesIn({ 'AGENTS.md': all, ...many((n) => `Rule ${n} `.repeat(9000)) })).toHaveLength(3);
});
