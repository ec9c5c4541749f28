import fc from 'fast-check';
import { diffTexts } from '../../src/lib/git/git.js';
import { textTree } from '../../src/lib/git/trees.js';
import { anchor } from '../../src/review/findings/anchor.js';
import { finalizeFindings } from '../../src/review/findings/finalize.js';
import { findPatchLine } from '../../src/review/findings/fingerprint.js';
import { diffLines, openChange } from '../../src/review/input/change.js';
import { inlineComments } from '../../src/review/report/inline-comments.js';
import { applySuggestion } from '../support/github/suggestions.js';
import { propertyRuns } from '../support/property-runs.js';
import { cleanEnv } from '../support/scratch.js';

const RUNS = { seed: 20_240_611, numRuns: propertyRuns(80) };
const unmasked = (text) => text;

const line = fc
  .tuple(
    fc.constantFrom('', '  ', '\t'),
    fc.constantFrom('}', 'x++;', '+1,', '-- a', '@@ -1 +1 @@', '```', 'é😀();', '12 + y', 'return value;'),
  )
  .map((parts) => parts.join(''));

/** Two versions of a file, mostly alike, so that git makes several hunks of them. */
const versions = fc.record({
  rows: fc.array(fc.tuple(line, fc.constantFrom(...'=======+-')), {
    minLength: 1,
    maxLength: 60,
    size: 'max',
  }),
  ending: fc.constantFrom('\n', '\r\n'),
  isEnded: fc.boolean(),
});

async function changeOf({ rows, ending, isEnded }, above = []) {
  const join = (lines) => lines.join(ending) + (isEnded && lines.length > 0 ? ending : '');
  const [before, lines] = ['+', '-'].map((absent) => [
    ...above,
    ...rows.filter(([, sign]) => sign !== absent).map(([text]) => text),
  ]);
  const diff = await diffTexts(Buffer.from(join(before)), Buffer.from(join(lines)), cleanEnv);
  const file = { filename: 'a.txt', status: 'modified', changes: diff.additions + diff.deletions, ...diff };
  return { file, before, lines, join, change: openChange([file], textTree({ 'a.txt': join(lines) })) };
}

const claim = (fields) => ({
  file: 'a.txt',
  ruleId: 'a/b',
  message: 'Wrong.',
  severity: 'error',
  category: 'logic',
  ...fields,
});

const settle = async (finding, change) =>
  (await finalizeFindings([finding], change, { fromModel: true, suppression: true, mask: unmasked }))
    .findings[0];

const pick = (list, index) => {
  fc.pre(list.length > 0);
  return list[index % list.length];
};

test('a quote of any line of a patch lands on a line with that text, and stays where it is right', () =>
  fc.assert(
    fc.asyncProperty(versions, fc.nat(), fc.integer({ min: 1, max: 80 }), async (given, index, guess) => {
      const { file, before, lines, change } = await changeOf(given);
      const { text, newLine } = pick(diffLines(file), index);
      const placed = await anchor(claim({ line: guess, quote: text.trim() }), change, unmasked);
      expect((placed.side === 'LEFT' ? before : lines)[placed.line - 1].trim()).toBe(text.trim());
      if (newLine)
        expect(await anchor(claim({ line: newLine, quote: text }), change, unmasked)).toMatchObject({
          line: newLine,
          side: undefined,
        });
    }),
    RUNS,
  ));

test('a fingerprint finds its line again when the patch moves down', () =>
  fc.assert(
    fc.asyncProperty(versions, fc.nat(), async (given, index) => {
      const margin = ['a', 'b', 'c', 'd'];
      const [first, moved] = [
        await changeOf(given, margin),
        await changeOf(given, ['new', 'lines', ...margin]),
      ];
      const { newLine } = pick(
        diffLines(first.file).filter(({ kind }) => kind === 'added'),
        index,
      );
      const finding = await settle(claim({ line: newLine }), first.change);
      expect(findPatchLine(moved.file, finding).number).toBe(newLine + 2);
    }),
    RUNS,
  ));

test('a suggestion, once committed, gives the intended file', () =>
  fc.assert(
    fc.asyncProperty(
      versions,
      fc.nat(),
      fc.nat(3),
      fc.array(line, { minLength: 1, maxLength: 3 }),
      async (given, index, more, written) => {
        const { file, lines, join, change } = await changeOf(given);
        const shown = diffLines(file).flatMap(({ newLine }) => newLine ?? []);
        const start = pick(shown, index);
        const finding = await settle(
          claim({ line: start, endLine: start + more, replacement: written.join('\n') }),
          change,
        );
        const [comment] = inlineComments([{ ...finding, steps: ['quality'] }], [file], {});
        const intended = join(lines.toSpliced(start - 1, more + 1, ...written));
        const isShown = [0, 1, 2, 3].every((offset) => offset > more || shown.includes(start + offset));
        expect(comment.body.includes('suggestion')).toBe(isShown && intended !== join(lines));
        if (!comment.body.includes('suggestion')) return;

        const hub = {
          apiUrl: '',
          owner: '',
          repo: '',
          issues: [{ number: 1, head: {} }],
          git: { tree: () => new Map([['a.txt', {}]]), blob: () => join(lines) },
        };
        const posted = { ...comment, start_line: comment.startLine, pull_request_url: '/repos///pulls/1' };
        expect(applySuggestion(hub, posted)).toBe(intended);
      },
    ),
    RUNS,
  ));
