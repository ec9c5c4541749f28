/**
 * Has a model fix findings in a temporary copy of the head. Each finding gets a conversation of its own, so that
 * every edit belongs to one finding, and can be undone if that finding is not fixed.
 */
import { mkdir, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Finding } from '../../lib/domain/issue.js';
import type { Tree } from '../../lib/domain/tree.js';
import { addUsage, NO_USAGE, totalTokens, type Usage } from '../../lib/domain/usage.js';
import { normalizePath, workingTree } from '../../lib/git/trees.js';
import { ignoreErrorCodes, withTemporaryFolder } from '../../lib/os/files.js';
import { unique } from '../../lib/util/values.js';
import { askModel, TaskError, type CommandContext } from '../tasks.js';
import type { Draft, FixResult } from './draft.js';

const MAX_FINDINGS = 20;
/** The default of `limits.max_tokens`. All the conversations share one budget. */
const DEFAULT_MAX_TOKENS = 3_000_000;

export async function fixWithModel(
  request: CommandContext,
  findings: Finding[],
  draft: Draft,
): Promise<FixResult[]> {
  if (findings.length === 0) return [];
  const { context, services } = await request.prepare();
  const { limits = {} } = request.config.settings;
  let spent = NO_USAGE;
  const onUsage = (usage: Usage): void => {
    spent = addUsage(spent, usage);
    request.onUsage(usage);
  };

  return withTemporaryFolder(async (root) => {
    const copy = await copyHead(root, services.head, draft, findings);
    const inCopy = { context, services: { ...services, project: { ...services.project, root } } };
    /** Why the model is asked no more. */
    let stop: string | undefined;

    async function fixOne(finding: Finding): Promise<Omit<FixResult, 'finding'>> {
      const tokens = (limits.max_tokens || DEFAULT_MAX_TOKENS) - totalTokens(spent);
      const cost = limits.max_cost ? limits.max_cost - (spent.cost ?? 0) : undefined;
      if (tokens <= 0 || (cost ?? 1) <= 0) stop ??= 'the budget in `limits` is used up';
      if (stop) return { isFixed: false, note: stop };
      const { file, line, endLine, side, quote, title, message, suggestion } = finding;
      const answer = await askModel({ ...request, onUsage, prepare: async () => inCopy }, 'fix', {
        codeContext: 'none',
        inputs: { finding: { file, line, endLine, side, quote, title, message, suggestion } },
        settings: {
          workspace: { enabled: false },
          limits: { ...limits, max_tokens: tokens, max_cost: cost ?? limits.max_cost },
        },
      }).catch((error: unknown) => {
        if (!(error instanceof TaskError)) throw error;
        if (error.isApiError) {
          stop = error.message;
          request.onError(error);
        }
        return { fixed: false, note: error.message };
      });
      const note = String(answer.note);
      const edits = await copy.edits();
      const refusal = answer.fixed === true ? await accept(edits) : note;
      await copy.reset([...edits.keys()]);
      return { isFixed: refusal === undefined, note: refusal ?? note };
    }

    async function accept(edits: Map<string, Uint8Array>): Promise<string | undefined> {
      if (edits.size === 0) return 'the model changed no file';
      for (const path of edits.keys())
        if (!copy.has(path) && (await draft.read(path)))
          return `the model replaced ${path}, which it could not read`;
      return draft.add(edits);
    }

    const results: FixResult[] = [];
    for (const finding of findings) {
      if (results.length === MAX_FINDINGS)
        stop ??= `the model takes ${MAX_FINDINGS} findings for each command`;
      results.push({ finding, ...(await fixOne(finding)) });
    }
    return results;
  });
}

interface Copy {
  /** False for a file of the head that is too large, or that would have taken too many requests. */
  has(path: string): boolean;
  /** The files that differ from the draft. */
  edits(): Promise<Map<string, Uint8Array>>;
  /** Makes these files match the draft. */
  reset(paths: string[]): Promise<void>;
}

/** A symbolic link becomes a plain file, so nothing in the copy leads out of it. */
async function copyHead(root: string, head: Tree, draft: Draft, findings: Finding[]): Promise<Copy> {
  const copied = new Set<string>();
  const tree = workingTree(root, undefined);

  async function write(path: string, bytes: Uint8Array): Promise<void> {
    const absolute = join(root, path);
    await mkdir(dirname(absolute), { recursive: true });
    await writeFile(absolute, bytes);
    // A file with any other time has been written by the model.
    await utimes(absolute, 0, 0);
    copied.add(path);
  }

  async function reset(paths: string[]): Promise<void> {
    for (const path of paths) {
      const bytes = await draft.read(path);
      await (bytes ? write(path, bytes) : rm(join(root, path), { force: true }));
    }
  }

  async function edits(): Promise<Map<string, Uint8Array>> {
    const edited = new Map<string, Uint8Array>();
    for (const path of await tree.list()) {
      if ((await stat(join(root, path))).mtimeMs === 0) continue;
      const [bytes, before] = await Promise.all([tree.read(path), draft.read(path)]);
      if (bytes && !(before && Buffer.compare(before, bytes) === 0)) edited.set(path, bytes);
    }
    return edited;
  }

  const paths = (await head.list()).filter((path) => normalizePath(path) === path);
  for await (const { path, bytes } of head.readAll(paths))
    if (bytes) await write(path, bytes).catch(ignoreErrorCodes('ENAMETOOLONG'));
  await reset(unique([...findings.map(({ file }) => file), ...draft.files().map(({ path }) => path)]));
  return { has: (path) => copied.has(path), edits, reset };
}
