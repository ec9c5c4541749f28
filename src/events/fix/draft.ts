/** The changes that `/visor fix` has made to the head so far, and the rules for what it may change. */
import { MODES, type CommitEntries, type NewFile } from '../../github/branch-commit.js';
import type { Finding } from '../../lib/domain/issue.js';
import type { Tree } from '../../lib/domain/tree.js';
import { normalizePath } from '../../lib/git/trees.js';
import { decodeText, splitLines } from '../../lib/util/text.js';
import { once } from '../../lib/util/values.js';

const WORKFLOWS = '.github/workflows';

export interface FixResult {
  finding: Finding;
  isFixed: boolean;
  /** What the model changed, or why the finding is not fixed. */
  note?: string;
}

export interface DraftFile extends NewFile {
  /** Undefined for a new file. */
  before: Uint8Array | undefined;
}

export interface Draft {
  files(): DraftFile[];
  /** The file with the changes so far. */
  read(path: string): Promise<Uint8Array | undefined>;
  /** Why a path may not be changed, if it may not. */
  refusalOf(path: string): Promise<string | undefined>;
  /** Takes all of the changes, or else none of them and gives the reason. */
  add(changes: Map<string, Uint8Array>): Promise<string | undefined>;
}

/** Equal for the spellings that macOS or Windows take for one path. */
const canonical = (path: string): string =>
  path
    .normalize('NFKC')
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .toLowerCase()
    .split(/[/\\]/)
    .map((name) =>
      name
        .replace(/[. ]*(:.*)?$/s, '')
        .replace(/^github~\d$/, '.github')
        .replace(/^workfl~\d$/, 'workflows'),
    )
    .join('/');

export function openDraft(head: Tree, entries: CommitEntries, mask: (text: string) => string): Draft {
  const files = new Map<string, DraftFile>();
  const read: Draft['read'] = async (path) => files.get(path)?.bytes ?? head.read(path);

  const workflowPaths = once(async () => {
    const folder = await entries.resolve(WORKFLOWS);
    const linked = await Promise.all((await entries.list(folder)).map(({ path }) => entries.resolve(path)));
    return [WORKFLOWS, folder, ...linked].map(canonical);
  });

  async function refusalOf(path: string): Promise<string | undefined> {
    if (!path || normalizePath(path) !== path) return `${path} is not a path in the repository`;
    if ((await workflowPaths()).some((workflow) => `${canonical(path)}/`.startsWith(`${workflow}/`)))
      return `Visor never changes ${WORKFLOWS}/`;
    const names = path.split('/');
    for (let depth = 1; depth <= names.length; depth++) {
      const part = names.slice(0, depth).join('/');
      const allowed: string[] = part === path ? [MODES.file, MODES.executable] : [MODES.folder];
      const mode = await entries.modeOf(part);
      if (mode && !allowed.includes(mode))
        return `${part} is not a regular ${part === path ? 'file' : 'folder'}`;
    }
    return undefined;
  }

  function writesSecret(path: string, before: string, after: string): boolean {
    const known = new Set(splitLines(before));
    const added = splitLines(after).filter((line) => !known.has(line));
    const hasNewMask = after.split('***').length > before.split('***').length;
    return hasNewMask || [path, ...added].some((text) => mask(text) !== text);
  }

  async function add(changes: Map<string, Uint8Array>): Promise<string | undefined> {
    const accepted: DraftFile[] = [];
    for (const [path, bytes] of changes) {
      const refusal = await refusalOf(path);
      if (refusal) return refusal;
      const [mode, before] = await Promise.all([entries.modeOf(path), head.read(path)]);
      if (writesSecret(path, before ? decodeText(before) : '', decodeText(bytes)))
        return `the fix would write a secret, or the mask of one, to ${path}`;
      accepted.push({ path, bytes, before, isExecutable: mode === MODES.executable });
    }
    for (const file of accepted) files.set(file.path, file);
    return undefined;
  }

  const isChanged = ({ before, bytes }: DraftFile): boolean => !before || Buffer.compare(before, bytes) !== 0;
  return { files: () => [...files.values()].filter(isChanged), read, refusalOf, add };
}
