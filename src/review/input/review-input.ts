/** Sorts a change's files for review, and collects the team's rules. */
import type { ReviewSettings } from '../../config/settings-keys.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Coverage, FileNote } from '../../lib/domain/result.js';
import type { Tree } from '../../lib/domain/tree.js';
import { hashOf } from '../../lib/util/hashes.js';
import type { Log } from '../../lib/util/log.js';
import { messageOf } from '../../lib/util/values.js';
import { diffLines } from './change.js';
import { exclusionFinder } from './exclusions.js';
import { isTooLongToShow } from './numbered-diff.js';
import { collectRules, readBaseFiles, rulesFor, type Rule } from './rules.js';

/** A change, sorted for review. Every file is in exactly one of the three lists. */
export interface ReviewInput {
  reviewable: ChangedFile[];
  excluded: FileNote[];
  unreadable: FileNote[];
  rules: Rule[];
}

export async function gatherReviewInput(
  files: ChangedFile[],
  base: Tree,
  settings: ReviewSettings,
  log: Log,
): Promise<ReviewInput> {
  const paths = files.map((file) => file.filename);
  const none = { rules: [], attributes: [] };
  const fromBase =
    files.length === 0
      ? none
      : await readBaseFiles(base, paths).catch((error: unknown) => {
          log.warn(
            `The team's rules could not be read from the base, so the review goes without: ${messageOf(error)}`,
          );
          return none;
        });
  const exclusionOf = exclusionFinder(settings, fromBase.attributes);
  const input: ReviewInput = {
    reviewable: [],
    excluded: [],
    unreadable: [],
    rules: collectRules(fromBase.rules, settings),
  };
  for (const file of files) {
    const reason = exclusionOf(file);
    if (reason) input.excluded.push({ file: file.filename, reason });
    else if (file.patch !== undefined || file.changes === 0) input.reviewable.push(file);
    else
      input.unreadable.push({
        file: file.filename,
        reason: file.whyUnread ?? 'its diff could not be had from GitHub or git',
      });
  }
  return input;
}

/** The files that the model cannot be shown whole. */
const gapsIn = ({ reviewable, unreadable }: ReviewInput): FileNote[] => [
  ...reviewable
    .filter((file) => diffLines(file).some(isTooLongToShow))
    .map((file) => ({
      file: file.filename,
      reason: 'it adds a line too long to read whole; break the line, or list the file in `review.exclude`',
    })),
  ...unreadable,
];

/** The coverage after the `due` files were sent to the model, except the `missed` ones. */
export function coverageOf(input: ReviewInput, due: Set<ChangedFile>, missed: FileNote[] = []): Coverage {
  const notes = new Map([...missed, ...gapsIn(input)].map((note) => [note.file, note]));
  const covered = input.reviewable.filter((file) => !notes.has(file.filename));
  return {
    reviewed: covered.filter((file) => due.has(file)).map((file) => file.filename),
    unchanged: covered.filter((file) => !due.has(file)).map((file) => file.filename),
    excluded: input.excluded,
    unreviewed: [...notes.values()],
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
  return hashOf([filename, previousFilename, status, mode], lines, ruleTexts);
}
