import { repositoryTools } from '../../../src/ai/tools/repository.js';
import { textTree, workingTree } from '../../../src/lib/git/trees.js';
import { scratchDir } from '../../support/scratch.js';

const ROOTS = { root: '/repo', extraRoots: [] };

function toolsOn(tree, roots = ROOTS, signal = new AbortController().signal) {
  const entries = repositoryTools(tree, roots).map((tool) => [tool.name, (args) => tool.call(args, signal)]);
  return Object.fromEntries(entries);
}
const tools = (files, roots = ROOTS) => toolsOn(textTree(files), roots);
const repeat = (count, line) => Array.from({ length: count }, (_, n) => `${line} ${n + 1}\n`).join('');

test('the definitions are the same for every tree', () => {
  const other = repositoryTools(textTree({ a: '' }), {
    root: '/repo',
    extraRoots: [{ path: '/x', tree: textTree({}) }],
  });
  expect(JSON.stringify(other)).toBe(JSON.stringify(repositoryTools(textTree({}), ROOTS)));
});

describe('Read', () => {
  test('numbers lines and says how to read on', async () => {
    const { Read } = tools({ 'a.txt': 'one\r\ntwo\r\nthree\r\n' });
    expect(await Read({ path: 'a.txt', offset: null })).toBe('1\tone\n2\ttwo\n3\tthree');
    expect(await Read({ file_path: 'a.txt', offset: '2', limit: 1 })).toBe(
      '2\ttwo\n[Lines 2-2 of 3. Read on with offset 3.]',
    );
  });

  test('marks every cut', async () => {
    const { Read } = tools({
      long: repeat(1500, 'x'),
      wide: 'x'.repeat(5000),
      heavy: repeat(900, 'x'.repeat(500)),
    });
    expect(await Read({ file_path: 'long' })).toMatch(
      /\[Lines 1-1000 of 1500\. Read on with offset 1001\.\]$/,
    );
    expect(await Read({ file_path: 'wide' })).toMatch(/x… \[line cut: 5,000 characters in all\]$/);
    expect(await Read({ file_path: 'heavy' })).toMatch(/x 98\n\[Lines 1-98 of 900/);
  });

  test('says plainly when there is no text', async () => {
    const { Read } = tools({ empty: '', 'logo.png': 'PNG\0\0' });
    expect(await Read({ file_path: 'empty' })).toBe('empty is empty.');
    expect(await Read({ file_path: 'logo.png' })).toMatch('binary file of 5 bytes');
  });

  test.each([
    [{ file_path: 'src/Cart.js' }, 'Did you mean src/cart.ts or lib/cart.js?'],
    [{ file_path: 'nothing.ts' }, 'There is no file nothing.ts'],
    [{ file_path: 'src' }, 'src is a folder'],
    [{ file_path: 'src/cart.ts', offset: 9 }, 'has 1 line, so offset 9 is past its end'],
    [{ file_path: 'src/cart.ts', limit: -1 }, '"limit" must be a whole number'],
    [{ file_path: '../cart.ts' }, 'outside the repository'],
    [{ file_path: '/src/cart.ts' }, 'relative to the repository root'],
    [{ file_path: '.git/config' }, 'inside .git'],
    [{ file_path: 7 }, '"file_path" must be a string'],
    [{}, '"file_path" is required'],
  ])('%j is refused with what to do', async (args, message) => {
    await expect(tools({ 'lib/cart.js': '', 'src/cart.ts': 'a\n' }).Read(args)).rejects.toThrow(message);
  });
});

describe('Grep', () => {
  const files = {
    'a.py': 'Pay()\n',
    'src/b.ts': 'x\npay()\n',
    'src2/c.ts': 'pay()\n',
    'd.bin': 'pay()\0\x01',
  };

  test.each([
    [{ pattern: 'pay\\(' }, 'src/b.ts:2:pay()\nsrc2/c.ts:1:pay()'],
    [{ pattern: 'pay', path: 'src' }, 'src/b.ts:2:pay()'],
    [{ pattern: 'pay', path: 'src/b.ts', glob: '*.ts' }, 'src/b.ts:2:pay()'],
    [{ pattern: 'pay', glob: '*.py', ignore_case: true }, 'a.py:1:Pay()'],
    [{ pattern: 'pay', glob: '!*.ts', '-i': true }, 'a.py:1:Pay()'],
    [{ pattern: '(?i)^pay', path: 'a.py' }, 'a.py:1:Pay()'],
    [{ pattern: '\\p{Lu}' }, 'a.py:1:Pay()'],
    [{ pattern: 'refund' }, 'No matches.'],
    [{ pattern: 'pay', glob: '*.go' }, 'No file matches the path and glob, so nothing was searched.'],
  ])('%j', async (args, expected) => expect(await tools(files).Grep(args)).toBe(expected));

  test('joins context that overlaps', async () => {
    const { Grep } = tools({ f: 'hit\na\nhit\nb\nc\nd\nhit\n' });
    expect(await Grep({ pattern: 'hit', context: 1 })).toBe(
      'f:1:hit\nf-2-a\nf:3:hit\nf-4-b\n--\nf-6-d\nf:7:hit',
    );
  });

  test('marks a cut only when there is more', async () => {
    expect(await tools({ f: repeat(100, 'hit') }).Grep({ pattern: 'hit' })).toMatch(/hit 100$/);
    expect(await tools({ f: repeat(101, 'hit') }).Grep({ pattern: 'hit' })).toMatch(/hit 100\n\[Cut here/);
  });

  test('shows the part of a long line that matched', async () => {
    const { Grep } = tools({ f: `${'a'.repeat(9000)}needle${'b'.repeat(9000)}` });
    expect(await Grep({ pattern: 'needle' })).toMatch(/^f:1:…a{100}needleb+… \[line cut\]$/);
  });

  test('gives up on a file where the pattern never ends, and searches the rest', async () => {
    const result = await tools({ a: `${'a'.repeat(60)}!`, b: 'aa' }).Grep({ pattern: '^(a+)+$' });
    expect(result).toMatch(/^b:1:aa\n\[1 file could not be searched \(the pattern is too slow.*: a\]$/);
  });

  test('counts the files that it could not get', async () => {
    const { Grep } = toolsOn(workingTree(scratchDir({ big: 'x'.repeat(11 * 2 ** 20) }), undefined));
    expect(await Grep({ pattern: 'x' })).toBe(
      'No matches.\n[1 file could not be searched (too large or not available): big]',
    );
  });

  test("keeps the tree's order", async () => {
    const { Grep } = toolsOn({ ...textTree({ a: 'x', z: 'x' }), list: async () => ['z', 'a'] });
    expect(await Grep({ pattern: 'x' })).toBe('z:1:x\na:1:x');
  });

  test('rejects a broken pattern, a missing folder and a cancelled call', async () => {
    await expect(tools(files).Grep({ pattern: 'pay(' })).rejects.toThrow(
      /Invalid regular expression.*backslash/,
    );
    await expect(tools(files).Grep({ pattern: 'pay', path: 'lib' })).rejects.toThrow('no file or folder lib');
    await expect(toolsOn(textTree(files), ROOTS, AbortSignal.abort()).Grep({ pattern: 'x' })).rejects.toThrow(
      'aborted',
    );
  });
});

describe('Glob', () => {
  const paths = ['.github/ci.yml', 'a.ts', 'app/(shop)/[id]/page.tsx', 'src/b.ts', 'src/deep/c.ts'];
  const { Glob } = tools(Object.fromEntries(paths.map((path) => [path, ''])));

  test.each([
    [{ pattern: '*.ts' }, 'a.ts\nsrc/b.ts\nsrc/deep/c.ts'],
    [{ pattern: './*.ts' }, 'a.ts'],
    [{ pattern: '**/*.{yml,yaml}' }, '.github/ci.yml'],
    [{ pattern: 'deep/*', path: 'src/' }, 'src/deep/c.ts'],
    [{ pattern: 'src/*.ts', path: 'src' }, 'src/b.ts'],
    [{ pattern: '/repo/src/*.ts' }, 'src/b.ts'],
    [{ pattern: 'app/(shop)/[id]/*' }, 'app/(shop)/[id]/page.tsx'],
    [{ pattern: '*.go' }, 'No file matches *.go.'],
  ])('%j', async (args, expected) => expect(await Glob(args)).toBe(expected));

  test('marks a cut', async () => {
    const many = Object.fromEntries(Array.from({ length: 305 }, (_, n) => [`${n}.txt`, '']));
    expect(await tools(many).Glob({ pattern: '*' })).toMatch(/\n\[5 more files not shown/);
  });
});

test('other roots are reached, and named, by absolute path', async () => {
  const extraRoots = [{ path: '/srv/docs', tree: textTree({ 'guide.md': 'read me' }) }];
  const { Read, Grep, Glob } = tools({ 'a.txt': 'a' }, { root: '/srv/repo', extraRoots });
  expect(await Read({ file_path: '/srv/repo/a.txt' })).toBe('1\ta');
  expect(await Read({ file_path: '../docs/guide.md' })).toBe('1\tread me');
  expect(await Grep({ pattern: 'read', path: '/srv/docs' })).toBe('/srv/docs/guide.md:1:read me');
  expect(await Glob({ pattern: '/srv/docs/*.md' })).toBe('/srv/docs/guide.md');
  await expect(Read({ file_path: '/srv/repository/a.txt' })).rejects.toThrow('or one under /srv/docs');
});
