/** Sorts a change's files for review, and collects the team's rules. */
import type { ReviewSettings } from '../../config/settings-keys.js';
import type { Coverage, FileNote } from '../../lib/domain/coverage.js';
import { hunksOf, type ChangedFile, type DiffLine } from '../../lib/domain/diff.js';
import type { Tree } from '../../lib/domain/tree.js';
import { hashOf } from '../../lib/util/hashes.js';
import { isNotebook } from '../../lib/util/notebook.js';
import { messageOf } from '../../lib/util/values.js';
import { diffLines, type Change } from './change.js';
import { exclusionFinder } from './exclusions.js';
import { asSourceDiff } from './notebook-diff.js';
import { hasCutData, isTooLongToShow } from './numbered-diff.js';
import { collectRules, readBaseFiles, rulesFor, type Rule } from './rules.js';

/** A change, sorted for review. Every file is in exactly one of the first three lists. */
export interface ReviewInput {
  /** As a model reads them: a notebook's patch is of its cells' source. */
  reviewable: ChangedFile[];
  excluded: FileNote[];
  unreadable: FileNote[];
  /** The files that go unread, in whole or in part, although the team did not choose that. */
  guessed: FileNote[];
  rules: Rule[];
  /** Why the team's rules could not be read, if they could not. */
  rulesError?: string;
}

export async function gatherReviewInput(
  change: Change,
  base: Tree,
  settings: ReviewSettings,
): Promise<ReviewInput> {
  const { files } = change;
  const paths = files.map((file) => file.filename);
  const input: ReviewInput = { reviewable: [], excluded: [], unreadable: [], guessed: [], rules: [] };
  if (files.length === 0) return input;
  const { rules, attributes } = await readBaseFiles(base, paths).catch((error: unknown) => {
    input.rulesError = messageOf(error).replace(/\.$/, '');
    return { rules: [], attributes: [] };
  });
  input.rules = collectRules(rules, settings);
  const exclusionOf = exclusionFinder(settings, attributes, base);
  for (const file of files) {
    const exclusion = await exclusionOf(file);
    const { previousFilename: oldPath } = file;
    // A diff shows none of the lines that a move keeps, and no review has seen them at the old path either.
    if (!exclusion && oldPath && (await exclusionOf({ ...file, filename: oldPath })))
      input.guessed.push({ file: file.filename, reason: 'moved from a path that is not reviewed' });
    if (exclusion) {
      const note = { file: file.filename, reason: exclusion.reason };
      input.excluded.push(note);
      if (exclusion.isGuess) input.guessed.push(note);
    } else if (file.patch !== undefined || file.changes === 0)
      input.reviewable.push((await asSourceDiff(file, change)) ?? file);
    else
      input.unreadable.push({
        file: file.filename,
        reason: file.whyUnread ?? 'its diff could not be had from GitHub or git',
      });
  }
  return input;
}

const noteOn = (files: ChangedFile[], reason: string): FileNote[] =>
  files.map(({ filename }) => ({ file: filename, reason }));

/** The coverage after the `due` files were sent to the model, except the `missed` ones. */
export function coverageOf(input: ReviewInput, due: Set<ChangedFile>, missed: FileNote[] = []): Coverage {
  const { reviewable, excluded, unreadable, rulesError } = input;
  const withLine = (test: (line: DiffLine) => boolean): ChangedFile[] =>
    reviewable.filter((file) => diffLines(file).some(test));
  const gaps = [
    ...missed,
    ...noteOn(
      withLine(isTooLongToShow),
      'it adds a line too long to read whole; break the line, or list the file in `review.exclude`',
    ),
    ...unreadable,
    ...(rulesError
      ? noteOn(
          reviewable,
          `the team's rules could not be read from the base (${rulesError}); run the review again`,
        )
      : []),
  ];
  const notes = new Map(gaps.map((note) => [note.file, note]));
  const covered = reviewable.filter((file) => !notes.has(file.filename));
  const cut = withLine(hasCutData).filter((file) => !notes.has(file.filename));
  const guessed = [...input.guessed, ...noteOn(cut, 'encoded data in a long line')];
  return {
    reviewed: covered.filter((file) => due.has(file)).map((file) => file.filename),
    unchanged: covered.filter((file) => !due.has(file)).map((file) => file.filename),
    excluded,
    unreviewed: [...notes.values()],
    ...(guessed.length > 0 && { guessed }),
  };
}

const lineHashes = new WeakMap<ChangedFile, string>();

/** Changes when the file must be read again: with its patch or its rules, but not with its line numbers. */
export function patchHash(file: ChangedFile, rules: Rule[]): string {
  const { filename, previousFilename, status, mode } = file;
  const lines =
    lineHashes.get(file) ?? hashOf(diffLines(file).map(({ kind, text, ending }) => kind[0] + text + ending));
  lineHashes.set(file, lines);
  const ruleTexts = rulesFor(rules, [filename]).map((rule) => rule.text);
  // Only a hunk's heading tells whether its lines are in a cell that runs.
  const cellTypes = isNotebook(filename)
    ? hunksOf(file).map(({ heading }) => heading.replace(/\d+/, ''))
    : [];
  return hashOf([filename, previousFilename, status, mode, ...cellTypes], lines, ruleTexts);
}
