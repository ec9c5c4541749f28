import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import { readConfig } from '../src/config/load.js';
import { diskProject } from '../src/config/project.js';
import { PROJECT_ROOT } from './support/cli.js';
import { scratchDir } from './support/scratch.js';

const read = (path) => readFileSync(join(PROJECT_ROOT, path), 'utf8');
const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(PROJECT_ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/**
 * An example whose first line is a comment with a file's name can be imported by the others on its page.
 * A block marked `yml` belongs to another program, such as a part of a GitHub workflow.
 */
function examplesOn(page) {
  const texts = [...read(page).matchAll(/^```yaml\n([^]*?)^```/gm)].map(([, text]) => text);
  const files = Object.fromEntries(
    texts.flatMap(
      (text) =>
        /^# (\S+\.ya?ml)\n/
          .exec(text)
          ?.slice(1)
          .map((name) => [name, text]) ?? [],
    ),
  );
  return texts
    .filter((text) => !parse(text).jobs && !Array.isArray(parse(text)))
    .map((text, index) => [`${page}, example ${index + 1}`, text, files]);
}

test.each(PAGES.flatMap(examplesOn))('%s is a valid config', async (_, text, files) => {
  const project = diskProject(scratchDir(files));
  const { warnings } = await readConfig(
    { data: { version: '1.0', steps: {}, ...parse(text, { merge: true }) } },
    { project },
  );
  expect(warnings.filter(({ kind }) => kind !== 'advice')).toEqual([]);
});

test('each recipe has at most five lines, and its config is a whole file', () => {
  const blocks = [...read('docs/recipes.md').matchAll(/^```(\w+)\n([^]*?)\n```/gm)];
  const configs = blocks.filter(([, kind]) => kind === 'yaml').map(([, , text]) => parse(text));
  expect(blocks.map(([, , text]) => text).filter((text) => text.split('\n').length > 5)).toEqual([]);
  expect(new Set(configs.map((config) => config.extends))).toEqual(new Set(['default']));
});

test('every link between pages leads somewhere, and the README leads to every page', () => {
  const linksOn = (page) =>
    [...read(page).matchAll(/\]\((?!https?:|#)([^)#\s]+)/g)].map(([, target]) => join(dirname(page), target));
  expect(PAGES.flatMap(linksOn).filter((path) => !existsSync(join(PROJECT_ROOT, path)))).toEqual([]);
  expect(linksOn('README.md')).toEqual(expect.arrayContaining(PAGES.slice(1)));
});

test('the README has the workflow that `visor init` writes', () => {
  expect(read('README.md')).toContain(read('defaults/starter/workflow.yml'));
});
