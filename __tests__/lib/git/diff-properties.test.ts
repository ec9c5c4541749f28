import fc from 'fast-check';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { hunksOf, parseHunks } from '../../../src/lib/domain/diff.js';
import { parseGitDiff } from '../../../src/lib/git/git-diff.js';
import { diffTexts } from '../../../src/lib/git/git.js';
import { propertyRuns } from '../../support/property-runs.js';
import { cleanEnv, scratchRepo } from '../../support/scratch.js';

const AWKWARD_LINES = [
  '',
  ' ',
  '-- a/x',
  '++ b/x',
  '- ',
  '@@ -1 +1 @@',
  'diff --git a/x b/x',
  '\\ No newline',
  'é😀\u2028',
  'a\rb',
];
const line = fc
  .tuple(
    fc.oneof(fc.constantFrom(...AWKWARD_LINES), fc.string({ maxLength: 6 })),
    fc.constantFrom('\n', '\n', '\r\n'),
  )
  .map((parts) => parts.join(''));
const edit = fc.record({ at: fc.nat(40), remove: fc.nat(3), insert: fc.array(line, { maxLength: 3 }) });
const revision = fc.record({
  edits: fc.array(edit, { maxLength: 3 }),
  form: fc.constantFrom(
    'mixed',
    'mixed',
    'mixed',
    'mixed',
    'lf',
    'crlf',
    'unterminated',
    'unterminated',
    'absent',
  ),
});
const FORMS = {
  mixed: (text) => text,
  lf: (text) => text.replaceAll('\r\n', '\n'),
  crlf: (text) => text.replace(/\r?\n/g, '\r\n'),
  unterminated: (text) => text.slice(0, -1),
  absent: () => undefined,
};

/** Successive versions of one file, where undefined is a version without it. */
const history = (length) =>
  fc
    .tuple(
      fc.array(line, { maxLength: 40, size: 'max' }),
      fc.array(revision, { minLength: length, maxLength: length }),
    )
    .map(([start, revisions]) => {
      const lines = [...start];
      return revisions.map(({ edits, form }) => {
        for (const { at, remove, insert } of edits) lines.splice(at, remove, ...insert);
        return FORMS[form](lines.join(''));
      });
    });

const name = fc
  .array(fc.constantFrom('a', 'b', ' ', 'é', '"', '\t', '#', '\\', '\n', ' b/x', 'a/x', '😀'), {
    minLength: 1,
    maxLength: 4,
  })
  .map((parts) => parts.join(''));
const histories = (length) =>
  fc
    .array(fc.tuple(name, history(length)), { minLength: 8, maxLength: 8 })
    .map((files) =>
      files.map(([path, versions], index) => [`${path}${index}${index % 2 ? ' ' : ''}`, versions]),
    );

function apply(hunks, before = '') {
  const source = before.match(/[^\n]*\n|[^\n]+/g) ?? [];
  const result = [];
  let taken = 0;
  for (const { kind, text, ending, oldLine, newLine } of hunks.flatMap((hunk) => hunk.lines)) {
    while (oldLine ? taken < oldLine - 1 : result.length < newLine - 1 && taken < source.length) {
      result.push(source[taken++]);
    }
    if (kind !== 'added') expect([taken + 1, source[taken++]]).toEqual([oldLine, text + ending]);
    if (kind !== 'removed') expect(result.push(text + ending)).toBe(newLine);
  }
  return [...result, ...source.slice(taken)].join('');
}

function commitAll(files) {
  const repo = scratchRepo();
  files[0][1].forEach((_, step) => {
    const touched = files.filter(([, versions]) => versions[step] !== versions[step - 1]);
    repo.commit(Object.fromEntries(touched.map(([path, versions]) => [path, versions[step] ?? null])));
  });
  return repo;
}

function expectToRebuild(files, diff) {
  const before = new Map(files.map(([path, versions]) => [path, versions[0]]));
  const after = new Map(before);
  const changed = parseGitDiff(diff);
  for (const file of changed) if (file.status === 'renamed') after.set(file.previousFilename, undefined);
  for (const file of changed) {
    const text = apply(hunksOf(file), before.get(file.previousFilename ?? file.filename));
    after.set(file.filename, file.status === 'removed' ? undefined : text);
    if (file.status !== 'renamed')
      expect(file.status === 'added').toBe(before.get(file.filename) === undefined);
  }
  expect(after).toEqual(new Map(files.map(([path, versions]) => [path, versions.at(-1)])));
}

test('applying the hunks of git diff gives exactly the new files', () => {
  const flags = fc.constantFrom('-U3', '-U0', '--no-prefix', '--color=always');
  const property = fc.property(histories(2), flags, (files, flag) => {
    const diff = commitAll(files).git('diff', flag, 'HEAD~', 'HEAD');
    expectToRebuild(files, diff);
    expect(parseGitDiff(diff.replaceAll('\n', '\r\n'))).toEqual(parseGitDiff(diff));
  });
  fc.assert(property, { seed: 11, numRuns: propertyRuns(20), endOnFailure: true });
});

test('a series of commits comes out as one change that gives exactly the last files', () => {
  const property = fc.property(histories(4), fc.constantFrom('-U3', '-U0'), (files, flag) => {
    expectToRebuild(files, commitAll(files).git('format-patch', '--stdout', '--no-renames', flag, 'HEAD~3'));
  });
  fc.assert(property, { seed: 12, numRuns: propertyRuns(15), endOnFailure: true });
});

test('a rebuilt patch gives exactly the new file', async () => {
  const bytesOf = (text) => (text === undefined ? undefined : Buffer.from(text));
  const property = fc.asyncProperty(history(2), async ([before, after]) => {
    const { patch = '' } = await diffTexts(bytesOf(before), bytesOf(after), cleanEnv);
    expect(apply(parseHunks(patch), before)).toBe(after ?? '');
  });
  await fc.assert(property, { seed: 13, numRuns: propertyRuns(25) });
});

test('renames and modes come out as they were made, with or without an edit', () => {
  const move = fc.record({
    from: name,
    to: fc.option(name),
    isEdited: fc.boolean(),
    isExecutable: fc.boolean(),
  });
  const property = fc.property(fc.array(move, { minLength: 8, maxLength: 8 }), (moves) => {
    const files = moves.map(({ from, to, ...rest }, n) => ({
      ...rest,
      from: `${n}${from}.`,
      to: to ? `${n}-${to} ` : `${n}${from}.`,
      text: `file ${n}\n`.repeat(20),
    }));
    const repo = scratchRepo(Object.fromEntries(files.map(({ from, text }) => [from, text])));
    for (const { from, to, text, isEdited, isExecutable } of files) {
      repo.write({ [from]: null, [to]: isEdited ? `${text}end` : text });
      if (isExecutable) chmodSync(join(repo.root, to), 0o755);
    }
    repo.commit();
    const parsed = parseGitDiff(repo.git('diff', 'HEAD~', 'HEAD'));
    expect(
      parsed.map((f) => [f.previousFilename ?? f.filename, f.filename, f.additions, f.mode?.to]),
    ).toEqual(
      files
        .filter(({ from, to, isEdited, isExecutable }) => from !== to || isEdited || isExecutable)
        .map((f) => [f.from, f.to, Number(f.isEdited), f.isExecutable ? '100755' : undefined]),
    );
  });
  fc.assert(property, { seed: 14, numRuns: propertyRuns(15), endOnFailure: true });
});
