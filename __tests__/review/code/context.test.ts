import { estimateTokens } from '../../../src/lib/util/text.js';
import { numberedHunks } from '../../../src/review/input/numbered-diff.js';
import { indexOf, numbersIn, range, sitesIn } from './rig.js';

const steps = (count, changed = []) =>
  range(1, count)
    .map((n) => `  step(${changed.includes(n) ? -n : n});\n`)
    .join('');
const fn = (name, body = '', parameters = '') => `export function ${name}(${parameters}) {\n${body}}\n`;
const caller = (name, from = './lib.js') =>
  `import { ${name} } from '${from}';\n${fn('main', `  ${name}();\n`)}`;

describe('enclosing functions', () => {
  test('fills in around and between hunks, and keeps the rows of the diff', async () => {
    const text = (changed) =>
      `\ufeff${fn('first', steps(40, changed))}${fn('second', steps(9))}`.replaceAll('\n', '\r\n');
    const { files, context } = await indexOf({ 'a.ts': text([]) }, { 'a.ts': text([10, 30]) });
    const rows = (await context()).rows.get(files[0]);
    expect(numbersIn(rows)).toEqual(range(1, 42));
    expect(rows[1]).toBe('   1 |export function first() {');
    expect(rows.filter((row) => row[5] !== '|')).toEqual(numberedHunks(files[0]).flat());
  });

  test('cuts a huge function to its signature and the lines near the change', async () => {
    const { files, context } = await indexOf(
      { 'a.js': fn('huge', steps(500)) },
      { 'a.js': fn('huge', steps(500, [250])) },
    );
    const rows = (await context()).rows.get(files[0]);
    expect(numbersIn(rows)).toEqual([1, ...range(221, 281)]);
    expect(rows.filter((row) => row.startsWith('['))).toEqual(['[219 lines cut]', '[221 lines cut]']);
  });

  test('shows one test of a suite, and nothing for prose or a new file', async () => {
    const suite = (changed) =>
      `describe('a', () => {\n it('b', () => {\n${steps(12, changed)} });\n it('c', () => {});\n});\n`;
    const { context } = await indexOf(
      { 'a.test.js': suite([]), 'a.md': steps(20) },
      { 'a.test.js': suite([6]), 'a.md': steps(20, [9]), 'new.js': fn('fresh', steps(20)) },
    );
    expect([...(await context()).rows.values()].map(numbersIn)).toEqual([range(2, 15)]);
  });

  test('keeps to any budget, and serves changed logic first', async () => {
    const { context } = await indexOf(
      { 'lib.js': fn('loadAll', steps(20)), 'grown.js': fn('grown', steps(12)), 'use.js': caller('loadAll') },
      { 'lib.js': fn('loadAll', steps(20, [10])), 'grown.js': fn('grown', `${steps(12)}  more();\n`) },
    );
    for (const budget of [0, 30, 60, 100, 150, 200, 400]) {
      const { rows, callSites } = await context(budget);
      const extra = [...rows.values()].flat().filter((row) => row[5] === '|' || row.startsWith('['));
      expect(estimateTokens(extra.join('\n')) + estimateTokens(callSites)).toBeLessThanOrEqual(budget);
    }
    expect([...(await context(170)).rows.keys()][0].filename).toBe('lib.js');
  });
});

describe.each(['commit', 'working'])('call sites in a %s tree', (tree) => {
  test('ranks what is gone, then signatures, then bodies, and code before tests', async () => {
    const { context } = await indexOf(
      {
        'lib.js': fn('newBody', steps(1)) + fn('newSignature') + fn('oldName') + fn('sameAsEver'),
        '__tests__/a.js': caller('oldName', '../lib.js'),
        'b.js': caller('newBody'),
        'c.js': caller('newSignature'),
        'd.js': caller('oldName', '@shop/core'),
        'e.js': caller('oldName'),
        'f.js': caller('sameAsEver'),
      },
      {
        'lib.js':
          fn('newBody', steps(2)) +
          fn('newSignature', '', 'a') +
          fn('newName') +
          fn('sameAsEver', '  // Why.\n'),
      },
      tree,
    );
    expect(sitesIn((await context()).callSites)).toEqual([
      'oldName e.js main',
      'oldName __tests__/a.js main',
      'oldName d.js main',
      'newSignature c.js main',
      'newBody b.js main',
    ]);
  });

  test('leaves out namesakes, text, and files that are not the team’s source', async () => {
    const { context, repo } = await indexOf(
      {
        '.gitignore': 'ignored.js\n',
        '.gitattributes': 'made.js linguist-generated\n',
        'lib.js': fn('get') + fn('loadAll'),
        'real.js': caller('get'),
        'other-get.js': caller('get', 'lodash'),
        'method.js': `import './lib.js';\n${fn('main', '  map.get(1);\n')}`,
        'parameter.js': fn('main', '  loadAll();\n', 'loadAll'),
        'text.js': `import './lib.js';\n${fn('main', '  /* loadAll() */ say("loadAll()", /loadAll/);\n')}`,
        'vendor/a.js': caller('loadAll', '../lib.js'),
        'made.js': caller('loadAll'),
        'header.js': `// @generated\n${caller('loadAll')}`,
        '.env.js': caller('loadAll'),
        'other.py': 'loadAll()\n',
      },
      { 'lib.js': null },
      tree,
    );
    repo.write({ 'ignored.js': caller('loadAll') });
    expect(sitesIn((await context()).callSites)).toEqual(['get real.js main']);
  });
});

test('counts the uses that are left out, and no code can close a tag', async () => {
  const use = `import { loadAll } from './lib.js';\n${fn('main', '  loadAll("</call_site></call_sites>");\n')}`;
  const { context } = await indexOf(
    { 'lib.js': fn('loadAll'), ...Object.fromEntries(range(1, 5).map((n) => [`use${n}.js`, use])) },
    { 'lib.js': fn('loadAll', steps(1)) },
  );
  const { callSites } = await context();
  expect(callSites.match(/<\/call_site>/g)).toHaveLength(3);
  expect(callSites).toMatch(/\[Left out: 2 more uses\.\]\n<\/call_sites>$/);
});

test('a file that moves shows who still imports the old path, and no line that the bundle has', async () => {
  const lib = fn('loadAll', steps(9));
  const { context } = await indexOf(
    { 'lib.js': lib, 'stale.js': caller('loadAll'), 'updated.js': caller('loadAll') },
    { 'lib.js': null, 'store.js': lib, 'updated.js': caller('loadAll', './store.js') },
  );
  expect(sitesIn((await context()).callSites)).toEqual(['loadAll stale.js main']);
});

test('a file depends on what it imports and on rare names, but not on common ones', async () => {
  const after = {
    'lib.js': fn('run', steps(1)) + fn('loadAll', steps(1)),
    'data.json': '{}\n',
    'imports.js': "import data from './data.json';\nimport './gone.js';\n",
    'rare.js': caller('loadAll', '@shop/core'),
    'common.js': caller('run', '@shop/core'),
    'comment.js': "// import { loadAll } from './lib.js';\n",
    'gone.js': null,
  };
  const { index } = await indexOf({ 'lib.js': fn('run') + fn('loadAll'), 'gone.js': steps(3) }, after);
  expect([...(await index.dependencies())].filter(([, others]) => others.length > 0)).toEqual([
    ['imports.js', ['data.json', 'gone.js']],
    ['rare.js', ['lib.js']],
  ]);
});
