/** The `workflow-write-all` and `workflow-action-branch` rules: additions that give more access than is needed. */
import { isWorkflow, runsInActions } from './file-kinds.js';
import { addsLine, hunkLines, type RuleFinding, type ScannedFile, type ScanRule } from './scanned-file.js';
import { parseOutline, selfAndAncestors, type YamlEntry } from './workflow-parser.js';

const bareValue = ({ value }: YamlEntry): string => value.trim().replace(/^["']|["']$/g, '');

/** The entries with this key that the change adds, unless it only moves them. */
async function addedEntries(file: ScannedFile, key: string): Promise<YamlEntry[]> {
  const entries = (await file.fullestExcerpts()).flatMap(parseOutline).filter((entry) => entry.key === key);
  const count = (lines: string[], value: string): number =>
    lines.filter((line) => line.includes(value)).length;
  const before = file.hunks.flatMap((hunk) => hunkLines(hunk, 'before'));
  const after = file.hunks.flatMap((hunk) => hunkLines(hunk, 'after'));
  return entries.filter(
    (entry) =>
      file.added.has(entry.line) &&
      !selfAndAncestors(entry).some((owner) => ['with', 'env', 'matrix'].includes(owner.key)) &&
      count(after, bareValue(entry)) > count(before, bareValue(entry)),
  );
}

export const writeAllRule: ScanRule = async (file) => {
  if (!isWorkflow(file.path) || !addsLine(file, /write-all/)) return [];
  return (await addedEntries(file, 'permissions'))
    .filter((entry) => bareValue(entry) === 'write-all')
    .map(({ line }) => ({
      line,
      severity: 'warning',
      category: 'security',
      message:
        "`write-all` lets every step and action here change the repository's code, releases and packages.",
      suggestion: 'List only the permissions that are needed, such as `contents: read`.',
    }));
};

const REMOTE_ACTION = /^(([\w.-]+)\/[\w./-]+)@([\w./+-]+)$/;
/** A tag cannot be told from a branch without asking GitHub, so whatever looks like a version passes. */
const COMMIT_OR_VERSION = /^[a-f\d]{7,64}$|^v?\d|[/_-]v\d|\d\.\d|^refs\/tags\//i;

export const actionBranchRule: ScanRule = async (file, { owner: ownOwner }) => {
  if (!runsInActions(file.path) || !addsLine(file, /\buses\b.*@/)) return [];
  const trusted = ['actions', 'github', ownOwner?.toLowerCase()];
  return (await addedEntries(file, 'uses')).flatMap((entry): RuleFinding[] => {
    const [, action, owner = '', ref = ''] = REMOTE_ACTION.exec(bareValue(entry)) ?? [];
    if (
      !action ||
      /^\.+$/.test(owner) ||
      trusted.includes(owner.toLowerCase()) ||
      COMMIT_OR_VERSION.test(ref)
    )
      return [];
    return [
      {
        line: entry.line,
        severity: 'warning',
        category: 'security',
        message: `\`${action}\` is taken from \`${ref}\`, which moves, so whatever is pushed there next runs with this job's token and secrets.`,
        suggestion: 'Pin it to a commit, or to a version tag.',
      },
    ];
  });
};
