import type { ReviewSettings } from '../config/settings-keys.js';
import type { ChangedFile } from '../core/diff.js';
import type { Log } from '../core/log.js';
import { messageOf } from '../core/values.js';
import type { FileNote } from '../core/result.js';
import type { Tree } from '../core/tree.js';
import { diffLines } from './change.js';
import { exclusionFinder } from './exclusions.js';
import { hashOf } from './hash.js';
import { collectRules, readBaseFiles, rulesFor, type Rule } from './rules.js';

/** A change, sorted for review. Every file is in exactly one of the three lists. */
export interface Material {
  reviewable: ChangedFile[];
  excluded: FileNote[];
  unreadable: FileNote[];
  rules: Rule[];
}

export async function gatherMaterial(
  files: ChangedFile[],
  base: Tree,
  settings: ReviewSettings,
  log: Log,
): Promise<Material> {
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
  const material: Material = {
    reviewable: [],
    excluded: [],
    unreadable: [],
    rules: collectRules(fromBase.rules, settings),
  };
  for (const file of files) {
    const reason = exclusionOf(file);
    if (reason) material.excluded.push({ file: file.filename, reason });
    else if (file.patch !== undefined || file.changes === 0) material.reviewable.push(file);
    else
      material.unreadable.push({
        file: file.filename,
        reason: 'its diff could not be had from GitHub or git',
      });
  }
  return material;
}

const hashes = new WeakMap<ChangedFile, string>();

/** Changes when the file must be read again: with its patch or its rules, but not with its line numbers. */
export function patchHash(file: ChangedFile, rules: Rule[]): string {
  const { filename, previousFilename, status, mode } = file;
  const hash =
    hashes.get(file) ??
    hashOf(
      [filename, previousFilename, status, mode],
      diffLines(file).map(({ kind, text, ending }) => kind[0] + text + ending),
      rulesFor(rules, [filename]).map((rule) => rule.text),
    );
  hashes.set(file, hash);
  return hash;
}
