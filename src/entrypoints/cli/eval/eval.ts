/** `visor eval`: reviews the changes that later had to be fixed, and counts the defects that each config catches. */
import { readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { TaskError } from '../../../events/tasks.js';
import { UserError } from '../../../lib/domain/problem.js';
import { addUsage, NO_USAGE, type Usage } from '../../../lib/domain/usage.js';
import { GitError, openGit, type Git } from '../../../lib/git/git.js';
import { writeOutputFile } from '../../../lib/os/files.js';
import { hashOf } from '../../../lib/util/hashes.js';
import { Semaphore } from '../../../lib/util/semaphore.js';
import { estimateTokens, plural, shortSha } from '../../../lib/util/text.js';
import {
  groupBy,
  isDictionary,
  messageOf,
  parseJson,
  sum,
  toList,
  unique,
} from '../../../lib/util/values.js';
import type { EvalFlags } from '../flags.js';
import type { Terminal } from '../terminal.js';
import { estimateUsage, openCandidate, type Candidate } from './candidates.js';
import { readCasesFile } from './cases-file.js';
import { findCases, isShallow, reviewableFiles, type Commit, type EvalCase } from './history.js';
import { judge, setUpJudge, type Judgement } from './judge.js';
import { reviewPastCommit, type PastReview } from './past-review.js';
import { caseLine, listJson, listText, resultsJson, resultsText, type CaseResult } from './report.js';

const DEFAULT_LIMIT = 30;

export const evaluate = (terminal: Terminal, flags: EvalFlags): Promise<number> =>
  evaluateHistory(terminal, flags).catch((error: unknown) => {
    if (!(error instanceof GitError && error.lacksObjects)) throw error;
    throw new UserError(
      'This partial clone lacks the files of earlier commits. `git fetch --refetch --no-filter` gets them.',
      { cause: error },
    );
  });

async function evaluateHistory(terminal: Terminal, flags: EvalFlags): Promise<number> {
  const { cwd, env, log, signal } = terminal;
  const git = openGit(cwd, env);
  if (!git)
    throw new UserError('This is not a git repository. Run `visor eval` in a clone with its history.');
  const paths = flags.config ? unique(toList(flags.config)) : [undefined];
  const candidates = await Promise.all(paths.map((path) => openCandidate(terminal, flags, path)));
  const unable = candidates.find(({ problem }) => problem);
  if (unable && !flags.list) throw new UserError(`${unable.problem} \`visor eval --list\` needs no model.`);

  if (await isShallow(git))
    log.warn('This clone is shallow. `git fetch --unshallow` gets the rest of its history.');
  terminal.setStatusLine('Reading the history …');
  const cases = flags.cases
    ? (await readCasesFile(git, cwd, flags.cases)).slice(0, flags.limit)
    : await findCases(git, flags.limit ?? DEFAULT_LIMIT, signal);
  terminal.setStatusLine('');
  if (cases.length === 0)
    log.warn('No commit here names or changes an earlier one as a fix. Give the pairs with --cases <file>.');

  const show = async (json: unknown, text: string): Promise<void> => {
    const output = terminal.secrets.mask(flags.output === 'json' ? JSON.stringify(json, null, 2) : text);
    if (flags.outputFile) await writeOutputFile(cwd, flags.outputFile, `${output}\n`);
    else if (output) terminal.print(output);
  };
  if (flags.list) {
    const changes = [...new Map(cases.map(({ change }) => [change.sha, change])).values()];
    const estimates = await Promise.all(candidates.map((candidate) => estimate(git, changes, candidate)));
    await show(listJson(cases, candidates, estimates), listText(cases, candidates, estimates));
    return 0;
  }

  const again = `Run the same command again${flags.fresh ? ', without --fresh,' : ''}`;
  const results = await runCases(terminal, flags, git, cases, candidates).catch((error: unknown) => {
    if (!signal.aborted) throw error;
    throw new UserError(`Interrupted. ${again} to go on from here.`, { cause: error });
  });
  const names = candidates.map(({ name }) => name);
  await show(resultsJson(cases, names, results), resultsText(cases, names, results));
  const failed = results.flat().filter(({ error }) => error).length;
  if (failed > 0) log.error(`${plural(failed, 'case')} could not be scored. ${again} to try only those.`);
  return Number(failed > 0 || cases.length === 0);
}

async function estimate(git: Git, changes: Commit[], candidate: Candidate): Promise<Usage> {
  let usage = NO_USAGE;
  for (const change of changes) {
    const reviewable = await reviewableFiles(git, change, candidate.config.settings.review);
    const diffTokens = sum(reviewable.map(({ patch = '' }) => estimateTokens(patch)));
    usage = addUsage(usage, await estimateUsage(candidate, diffTokens));
  }
  return usage;
}

/** Resolves to one list for each candidate, in the order of the cases. A change is reviewed once for all its fixes. */
async function runCases(
  terminal: Terminal,
  flags: EvalFlags,
  git: Git,
  cases: EvalCase[],
  candidates: Candidate[],
): Promise<CaseResult[][]> {
  const { log, signal } = terminal;
  const saved = await openSavedResults(git, flags.fresh === true);
  const judgeSetup = setUpJudge(candidates[0] as Candidate, flags);
  const results = candidates.map((): CaseResult[] => []);
  const total = cases.length * candidates.length;
  let done = 0;

  async function reviewOf(change: Commit, candidate: Candidate): Promise<PastReview & { isSaved?: true }> {
    const key = hashOf('review', candidate.hash, change.sha);
    const earlier = await saved.read<PastReview>(key);
    if (earlier && (await isUnchanged(earlier, candidate))) return { ...earlier, isSaved: true };
    terminal.setStatusLine(`[${done}/${total}] Reviewing ${shortSha(change.sha)} ${change.subject}`);
    const review = await reviewPastCommit(git, change, candidate).catch((error: unknown): PastReview => {
      if (!(error instanceof GitError) || error.lacksObjects) throw error;
      return { findings: [], usage: NO_USAGE, durationMs: 0, configFiles: {}, error: error.message };
    });
    if (!review.error) await saved.write(key, review);
    return review;
  }

  async function score(evalCase: EvalCase, review: PastReview): Promise<CaseResult> {
    if (review.error) return { review, error: review.error };
    const { change, fix, defect } = evalCase;
    const key = hashOf('judgement', judgeSetup.hash, change.sha, fix.sha, defect, review.findings);
    try {
      const judgement =
        (await saved.read<Judgement>(key)) ?? (await judge(git, evalCase, review, judgeSetup));
      await saved.write(key, judgement);
      return { review, judgement };
    } catch (error) {
      if (signal.aborted || !(error instanceof TaskError || error instanceof GitError)) throw error;
      return { review, error: `The judge failed: ${terminal.secrets.mask(messageOf(error))}` };
    }
  }

  const semaphore = new Semaphore(flags.jobs);
  let failure: { error: unknown } | undefined;
  const work = [...groupBy(cases, ({ change }) => change.sha).values()].flatMap((ofChange) =>
    candidates.map((candidate, column) => async (): Promise<void> => {
      signal.throwIfAborted();
      const review = await reviewOf((ofChange[0] as EvalCase).change, candidate);
      for (const evalCase of ofChange) {
        const result = await score(evalCase, review);
        (results[column] as CaseResult[])[cases.indexOf(evalCase)] = result;
        const notes = [candidates.length > 1 && candidate.name, review.isSaved && 'from an earlier run'];
        log.info(`[${++done}/${total}] ${caseLine(evalCase, result, notes.filter(Boolean).join(', '))}`);
      }
    }),
  );
  // Reviews that are under way are paid for, so they finish and are saved before an error ends the command.
  await Promise.all(
    work.map((task) =>
      semaphore.use(async () => failure ?? task().catch((error: unknown) => void (failure ??= { error }))),
    ),
  );
  terminal.setStatusLine('');
  if (failure) throw failure.error;
  return results;
}

async function isUnchanged({ configFiles }: PastReview, { services }: Candidate): Promise<boolean> {
  for (const [path, hash] of Object.entries(configFiles))
    if (hashOf(await services.project.read(path).catch(() => undefined)) !== hash) return false;
  return true;
}

interface SavedResults {
  read<T>(key: string): Promise<T | undefined>;
  write(key: string, value: object): Promise<unknown>;
}

/** They are kept in git's own folder, which is no part of the working tree. A damaged file is as good as none. */
async function openSavedResults(git: Git, isFresh: boolean): Promise<SavedResults> {
  const gitFolder = (await git.run(['rev-parse', '--git-common-dir'])).trim();
  const folder = resolve(git.root, gitFolder, 'visor-eval');
  return {
    async read<T>(key: string) {
      const text = isFresh ? '' : await readFile(join(folder, `${key}.json`), 'utf8').catch(() => '');
      const value = parseJson(text);
      return isDictionary(value) ? (value as T) : undefined;
    },
    write: (key, value) => writeOutputFile(folder, `${key}.json`, JSON.stringify(value)),
  };
}
