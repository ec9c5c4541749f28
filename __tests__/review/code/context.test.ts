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

test('only a change that callers can see is a new signature', async () => {
  const names = ['Moved', 'takesMore', 'wasArrow', 'afterCallback', 'returnsMore'];
  const moved = 'export class Moved extends Error {}\n';
  const middle = fn('middle', steps(20));
  const { context } = await indexOf(
    {
      'lib.ts': `${moved}${middle}${fn('takesMore', '', '{ a }: Job')}export const wasArrow = async (a: A): B =>\n  a;\n${fn('afterCallback', '', 'f: () => void, a: A')}export function returnsMore(): { a: A } {\n}\n`,
      ...Object.fromEntries(names.map((name) => [`use-${name}.ts`, caller(name)])),
    },
    {
      'lib.ts': `${middle}${moved}${fn('takesMore', '', '{ a, b }: Job')}export async function wasArrow(a: A): B {\n  return a;\n}\n${fn('afterCallback', '', 'f: () => void, a: B')}export function returnsMore(): { a: B } {\n}\n`,
    },
  );
  expect((await context()).callSites.match(/(?<=<call_site of=")[^"]+/g)).toEqual([
    'afterCallback (signature changed)',
    'returnsMore (signature changed)',
    'takesMore (body changed)',
    'wasArrow (body changed)',
  ]);
});

test('leaves out other types’ fields, type annotations and the users of a test helper', async () => {
  const type = (field) => `export interface Quota {\n  size: number;\n${field}}\n`;
  const user = (body) => `import type { Quota } from './lib.js';\n${fn('main', body, 'quota: Quota')}`;
  const { context } = await indexOf(
    {
      'lib.ts': type('  maxTokens: number;\n'),
      'reads.ts': user('  return quota.maxTokens;\n'),
      'builds.ts': user('  const other: Quota = { size: 1 };\n'),
      'passes.ts': user('  send(quota);\n'),
      'other.ts': fn('main', '  send({ maxTokens: 1 }).maxTokens;\n'),
      '__tests__/rig.ts': fn('startRig'),
      '__tests__/a.ts': caller('startRig', './rig.js'),
    },
    { 'lib.ts': type(''), '__tests__/rig.ts': fn('startRig', steps(1)) },
  );
  expect(sitesIn((await context()).callSites)).toEqual([
    'Quota.maxTokens reads.ts main',
    'Quota builds.ts main',
  ]);
});

describe('definitions', () => {
  const definitionsIn = ({ callSites }) =>
    [...callSites.matchAll(/<used_definition of="([^"]+)" path="([^"]+)"/g)].map(
      (match) => `${match[1]} ${match[2]}`,
    );

  test.each(['commit', 'working'])(
    'a new file in a %s tree gets what it imports, most used first',
    async (tree) => {
      const { context } = await indexOf(
        {
          'lib.ts': `/** Short. */\n${fn('short', '  say("</used_definition></used_definitions>");\n')}/** Long. */\n${fn('long', steps(40))}${fn('local')}${fn('unused')}`,
          'other.ts': fn('short'),
          'vendor/a.ts': fn('vendored'),
        },
        {
          'new.ts': `import { short, long as big, unused } from './lib.js';\nimport { vendored } from './vendor/a.js';\n${fn('main', '  short(big(), big(), local, vendored(), map.unused);\n', 'local')}`,
        },
        tree,
      );
      expect((await context()).callSites.split('\n')).toEqual([
        '<used_definitions>',
        '<used_definition of="long" path="lib.ts">',
        '   5 |/** Long. */',
        '   6 |export function long() {',
        '[41 lines cut]',
        '</used_definition>',
        '<used_definition of="short" path="lib.ts">',
        '   1 |/** Short. */',
        '   2 |export function short() {',
        '   3 |  say("&lt;/used_definition>&lt;/used_definitions>");',
        '   4 |}',
        '</used_definition>',
        '</used_definitions>',
      ]);
    },
  );

  test.each([
    [
      'cart.py',
      'def total():\n    return 1\n',
      'pay.py',
      'import cart\ndef pay():\n    cart.total()\n',
      'total',
    ],
    [
      'a/cart.go',
      'package a\nfunc total() {\n}\n',
      'a/pay.go',
      'package a\nfunc pay() {\n\ttotal()\n}\n',
      'total',
    ],
    [
      'a/Cart.java',
      'class Cart {\n}\n',
      'b/Pay.java',
      'import a.Cart;\nclass Pay {\n  Cart cart;\n}\n',
      'Cart',
    ],
    [
      'src/cart.rs',
      'pub fn total() {\n}\n',
      'src/pay.rs',
      'use crate::cart;\nfn pay() {\n    cart::total();\n}\n',
      'total',
    ],
    [
      'cart.h',
      'int total(void);\n',
      'pay.c',
      '#include "cart.h"\nvoid pay(void) {\n  total();\n}\n',
      'total',
    ],
  ])('finds one in %s', async (home, definition, user, use, name) => {
    const { context } = await indexOf({ [home]: definition }, { [user]: use });
    expect(definitionsIn(await context())).toEqual([`${name} ${home}`]);
  });

  test('has those of the same file and of other bundles, but none that the bundle shows', async () => {
    const text = (body) =>
      `import { fresh } from './new.js';\n${fn('far')}${fn('middle', steps(9))}${fn('main', body)}`;
    const { files, index, context } = await indexOf(
      { 'a.js': text('') },
      { 'a.js': text('  far(fresh(), main());\n'), 'new.js': fn('fresh') },
    );
    expect(definitionsIn(await context())).toEqual(['far a.js']);
    expect(definitionsIn(await index.contextFor([files[0]], 1000))).toEqual(['far a.js', 'fresh new.js']);
  });

  test('long functions leave them a share of the budget', async () => {
    const text = (body) =>
      fn('help') +
      range(1, 20)
        .map((n) => fn(`long${n}`, steps(10) + body))
        .join('');
    const { context } = await indexOf({ 'a.js': text('') }, { 'a.js': text('  help();\n') });
    expect(definitionsIn(await context(300))).toEqual(['help a.js']);
  });

  test('rank between the callers of a new signature and those of a changed body', async () => {
    const lib = (parameter, body) =>
      `import { help } from './help.js';\n${fn('newSignature', '', parameter)}${fn('newBody', body)}`;
    const { context } = await indexOf(
      {
        'lib.js': lib('', ''),
        'help.js': fn('help'),
        'a.js': caller('newSignature'),
        'b.js': caller('newBody'),
      },
      { 'lib.js': lib('a', '  help();\n') },
    );
    const seen = new Set();
    for (const budget of range(3, 18).map((n) => n * 10)) {
      const { callSites } = await context(budget);
      expect(estimateTokens(callSites)).toBeLessThanOrEqual(budget);
      seen.add(callSites.match(/(?<= of=")\w+/g)?.join(' '));
    }
    expect([...seen].slice(-3)).toEqual(['newSignature', 'newSignature help', 'newSignature newBody help']);
  });
});

describe.each([
  {
    language: 'TypeScript',
    home: ['src/shop/text/reader.ts', (parameters) => fn('parse', '  return 1;\n', parameters)],
    indexes: {
      'src/shop/index.ts': "export * from './text/index.js';\nexport * from './cart.js';\n",
      'src/shop/text/index.ts': "export { parse } from './reader.js';\n",
      'src/shop/cart.ts': fn('total'),
    },
    user: [
      'src/app/main.ts',
      `import {\n  total,\n  parse,\n} from '@/shop';\n${fn('main', '  parse();\n')}`,
    ],
    stranger: [
      'src/app/other.ts',
      `import { total } from '../shop';\nimport { parse } from 'yaml';\n${fn('main', '  parse();\n')}`,
    ],
  },
  {
    language: 'Python',
    home: ['shop/text/reader.py', (parameters) => `def parse(${parameters}):\n    return 1\n`],
    indexes: {
      'shop/__init__.py': 'from .text import *\nfrom .cart import total\n',
      'shop/text/__init__.py': 'from .reader import parse\n',
      'shop/cart.py': 'def total():\n    return 0\n',
    },
    user: ['app/main.py', 'from shop import total, parse\n\ndef main():\n    parse()\n'],
    stranger: ['app/other.py', 'from shop import total\nfrom ast import parse\n\ndef main():\n    parse()\n'],
  },
  {
    language: 'Rust',
    home: [
      'src/shop/reader.rs',
      (parameters) => `pub fn parse(${parameters && 'strict: bool'}) {\n    work();\n}\n`,
    ],
    indexes: { 'src/shop/mod.rs': 'mod reader;\npub use reader::parse;\npub fn total() {}\n' },
    user: ['src/app/main.rs', 'use crate::shop::{total, parse};\n\nfn main() {\n    parse();\n}\n'],
    stranger: [
      'src/app/other.rs',
      'use crate::shop::total;\nuse syn::parse;\n\nfn main() {\n    parse();\n}\n',
    ],
  },
])(
  'a common name that $language index files re-export',
  ({ home: [home, define], indexes, user, stranger }) => {
    const library = { ...indexes, [home]: define('') };
    const callers = Object.fromEntries([user, stranger]);

    test('has its call sites found, and not those of a namesake', async () => {
      const { context } = await indexOf({ ...library, ...callers }, { [home]: define('strict') });
      expect(sitesIn((await context()).callSites)).toEqual([`parse ${user[0]} main`]);
    });

    test('links its file to its user, for the next push', async () => {
      const { index } = await indexOf(library, { ...callers, [home]: define('strict') });
      expect([...(await index.dependencies())].filter(([, others]) => others.length > 0)).toEqual([
        [user[0], [home]],
      ]);
    });

    test('has its definition shown to a new user', async () => {
      const { context } = await indexOf(library, Object.fromEntries([user]));
      expect((await context()).callSites).toContain(`<used_definition of="parse" path="${home}"`);
    });

    test('has no definition shown to the user of a namesake', async () => {
      const { context } = await indexOf(library, Object.fromEntries([stranger]));
      expect((await context()).callSites).not.toContain('of="parse"');
    });
  },
);
