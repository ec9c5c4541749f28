/** Reads the cases that `--cases` names. */
import { resolve } from 'node:path';
import { parse } from 'yaml';
import { readText } from '../../../config/project.js';
import { UserError } from '../../../lib/domain/problem.js';
import { resolveCommit, type Git } from '../../../lib/git/git.js';
import { isDictionary, messageOf } from '../../../lib/util/values.js';
import { isShallow, readCommits, type Commit, type EvalCase } from './history.js';

const FORMAT =
  'Give a YAML or JSON list whose entries have `commit` and `fixedBy`, or what `visor eval --list --output json` prints.';
const SOURCES = ['trailer', 'revert', 'reference', 'blame'] as const;

export async function readCasesFile(git: Git, cwd: string, path: string): Promise<EvalCase[]> {
  const cases = new Map<string, EvalCase>();
  for (const [index, entry] of (await readEntries(cwd, path)).entries()) {
    const place = `${path}, case ${index + 1}`;
    if (!isDictionary(entry)) throw new UserError(`${place} is no mapping. ${FORMAT}`);
    const change = await commitAt(git, place, 'commit', entry.commit);
    const fix = await commitAt(git, place, 'fixedBy', entry.fixedBy);
    if ((await git.tryRun(['merge-base', '--is-ancestor', fix.sha, change.sha])) !== undefined)
      throw new UserError(`${place}: \`fixedBy\` is not later than \`commit\`. Are they swapped?`);
    const source = SOURCES.find((known) => known === entry.source) ?? 'file';
    const defect = typeof entry.defect === 'string' ? entry.defect : undefined;
    if (defect?.includes('\ufffd'))
      throw new UserError(`${place}: \`defect\` is not UTF-8. Save the file as UTF-8.`);
    cases.set(`${change.sha} ${fix.sha} ${defect}`, { change, fix, source, defect });
  }
  return [...cases.values()];
}

async function readEntries(cwd: string, path: string): Promise<unknown[]> {
  const text = await readText(resolve(cwd, path));
  if (text === undefined) throw new UserError(`There is no file ${path}. ${FORMAT}`);
  let data: unknown;
  try {
    // Every value stays text: an id such as 1234e56 would otherwise be read as a number.
    data = parse(text, { schema: 'failsafe' });
  } catch (error) {
    throw new UserError(`${path}: ${messageOf(error).trimEnd()}\n${FORMAT}`, { cause: error });
  }
  const entries = isDictionary(data) ? data.cases : data;
  if (!Array.isArray(entries) || entries.length === 0) throw new UserError(`${path} has no cases. ${FORMAT}`);
  return entries as unknown[];
}

async function commitAt(git: Git, place: string, key: string, value: unknown): Promise<Commit> {
  if (typeof value !== 'string' || !value.trim())
    throw new UserError(`${place} has no \`${key}\`. ${FORMAT}`);
  const sha = await resolveCommit(git, value.trim());
  const [commit] = sha ? await readCommits(git, ['--no-walk', '--max-count=1', sha]) : [];
  if (commit && !commit.parent && (await isShallow(git)))
    throw new UserError(
      `${place}: this shallow clone lacks the parent of ${value}. Run \`git fetch --unshallow\`.`,
    );
  if (commit) return commit;
  throw new UserError(
    `${place}: \`${key}\` is "${value}", which is no commit here. Check it, or fetch the whole history.`,
  );
}
