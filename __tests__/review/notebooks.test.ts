import { repositoryTools } from '../../src/ai/tools/repository.js';
import { diffTexts } from '../../src/lib/git/git.js';
import { textTree } from '../../src/lib/git/trees.js';
import { anchor } from '../../src/review/findings/anchor.js';
import { diffLines, openChange } from '../../src/review/input/change.js';
import { coverageOf, gatherReviewInput, patchHash } from '../../src/review/input/review-input.js';
import { cleanEnv } from '../support/scratch.js';

const PATH = 'a.ipynb';
const code = (source, image = 'A') => ({
  cell_type: 'code',
  metadata: { source: ['not code'] },
  outputs: [{ data: { 'image/png': image.repeat(40_000) }, traceback: [source] }],
  source: source.split(/(?<=\n)/),
});
const notebook = (...cells) => `${JSON.stringify({ cells, nbformat: 4 }, null, 1)}\n`;
const lineOf = (text, piece) => text.split('\n').findLastIndex((line) => line.includes(piece)) + 1;

async function review(before, after) {
  const diff = await diffTexts(Buffer.from(before), Buffer.from(after), cleanEnv);
  const file = {
    filename: PATH,
    status: before ? (after ? 'modified' : 'removed') : 'added',
    changes: 1,
    ...diff,
  };
  const head = textTree({ [PATH]: after });
  const input = await gatherReviewInput(openChange([file], head), textTree({}), {});
  const [shown] = input.reviewable;
  const place = (finding) =>
    anchor({ file: PATH, line: 1, ...finding }, openChange([file], head), (text) => text);
  const changed = diffLines(shown).filter(({ kind }) => kind !== 'context');
  return {
    file,
    input,
    shown,
    place,
    changed: changed.map(({ newLine, oldLine, text }) => [newLine ?? -oldLine, text]),
  };
}

const BEFORE = notebook(code('import os'), code('check(rows)\nif rows:\n    show("a")'));
const AFTER = notebook(code('import os', 'B'), code('if rows:\n    show("a")\n    save("b")', 'B'));

test('the diff is of the source, with the numbers of the file, and images cost nothing', async () => {
  const { file, input, shown, changed } = await review(BEFORE, AFTER);
  expect(changed).toEqual([
    [-lineOf(BEFORE, 'check'), 'check(rows)'],
    [lineOf(AFTER, 'save'), '    save("b")'],
  ]);
  expect(shown.patch.length).toBeLessThan(200);
  expect(file.patch).toContain('BBBB');
  expect(coverageOf(input, new Set([shown]))).toEqual({
    reviewed: [PATH],
    unchanged: [],
    excluded: [],
    unreviewed: [],
  });
});

test('new outputs leave nothing to read', async () => {
  const [first, second] = await Promise.all(
    ['B', 'C'].map((image) => review(notebook(code('x')), notebook(code('x', image)))),
  );
  expect(first.shown.patch).toMatch(/^@@.*only outputs.*$/);
  expect(patchHash(first.shown, [])).toBe(patchHash(second.shown, []));
});

test('added and deleted notebooks, sources in one string, and images in Markdown are read', async () => {
  const text = notebook({
    cell_type: 'markdown',
    source: `# T\n![](data:image/png;base64,${'A'.repeat(20_000)})`,
  });
  expect((await review('', text)).changed).toEqual([
    [5, '# T'],
    [5, '![](data:image/png;base64,[cut])'],
  ]);
  const deleted = await review(text, '');
  expect(await deleted.place({ quote: '# T' })).toMatchObject({ side: 'LEFT', line: 5 });
});

test.each([AFTER.slice(0, -5), AFTER.replace('"outputs"', '"source": ["hidden"], "outputs"')])(
  'a notebook that does not parse, or repeats a key, is plain text (%#)',
  async (after) => {
    const { file, shown } = await review(BEFORE, after);
    expect(shown).toBe(file);
  },
);

test('a quote of the source anchors, and its fix is JSON', async () => {
  const { place } = await review(BEFORE, AFTER);
  const found = await place({ quote: 'save("b")', replacement: 'save("c")\nlog()' });
  expect(found.line).toBe(lineOf(AFTER, 'save'));
  const fixed = JSON.parse(
    AFTER.split('\n')
      .with(found.line - 1, found.replacement)
      .join('\n'),
  );
  expect(fixed.cells[1].source.join('')).toBe('if rows:\n    show("a")\n    save("c")\n    log()');
  expect(await place({ ...found, quote: AFTER.split('\n')[found.line - 1] })).toMatchObject({
    line: found.line,
    replacement: found.replacement,
  });
  expect(await place({ quote: 'check(rows)' })).toMatchObject({
    side: 'LEFT',
    line: lineOf(BEFORE, 'check'),
  });
});

test('a fix that would break the JSON is not offered', async () => {
  const { place } = await review(BEFORE, AFTER);
  for (const finding of [
    { quote: 'save("b")', replacement: '' },
    { quote: 'import os', endLine: 30, replacement: 'pass' },
    { quote: '"nbformat": 4', replacement: 'pass' },
  ])
    expect(await place(finding)).toMatchObject({ file: PATH, replacement: undefined });
});

test('Read shows the source, and pages by the numbers of the file', async () => {
  const [read] = repositoryTools(textTree({ [PATH]: AFTER }), { root: '/repo', extraRoots: [] });
  const offset = lineOf(AFTER, 'if rows');
  expect(await read.call({ path: PATH, offset, limit: 1 }, new AbortController().signal)).toBe(
    `[The cells' source, without outputs.]\n[cell 2, code]\n${offset}\tif rows:\n[Read on with offset ${offset + 1}.]`,
  );
});
