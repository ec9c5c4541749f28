/** Reviews a commit as it was then, in a new repository that has only that commit and its parents. */
import { realpath } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import { diskProject, isInside, type Project } from '../../../config/project.js';
import { changedFiles, type Context } from '../../../lib/domain/context.js';
import type { Finding } from '../../../lib/domain/issue.js';
import { UserError } from '../../../lib/domain/problem.js';
import type { Usage } from '../../../lib/domain/usage.js';
import { createGit, type Git } from '../../../lib/git/git.js';
import { withTemporaryFolder } from '../../../lib/os/files.js';
import { hashOf } from '../../../lib/util/hashes.js';
import { maskResult } from '../../../review/report/masking.js';
import { withoutHidden } from '../../../review/report/wording.js';
import { decideReview, isIncomplete } from '../../../review/verdict/verdict.js';
import { run } from '../../../workflow/runner/run.js';
import { createLocalServices, readLocalPullRequest } from '../../shared/local-services.js';
import type { Candidate } from './candidates.js';
import type { Commit } from './history.js';

export interface PastReview {
  findings: Pick<Finding, 'file' | 'line' | 'severity' | 'title' | 'message' | 'suggestion'>[];
  usage: Usage;
  durationMs: number;
  /** Why the review is incomplete. Such a review is not scored. */
  error?: string;
  /** The hashes of today's files that the config read, such as prompts, by path. */
  configFiles: Record<string, string>;
}

export function reviewPastCommit(source: Git, commit: Commit, candidate: Candidate): Promise<PastReview> {
  const { config, services: today, options } = candidate;
  return withTemporaryFolder(async (folder) => {
    const git = await cloneCommit(source, await realpath(folder), commit);
    const { pr, base } = await readLocalPullRequest(git, { mode: 'commit' });
    const past = diskProject(git.root);
    const configFiles: PastReview['configFiles'] = {};
    // The config's own files are found from `cwd`, and are today's. All that is read from `root` is of that time.
    const project: Project = {
      root: git.root,
      cwd: today.project.cwd,
      async read(path, maxBytes) {
        if (isInside(git.root, path)) return past.read(path, maxBytes);
        const text = await today.project.read(path, maxBytes);
        configFiles[path] = hashOf(text);
        return text;
      },
    };
    // A variable such as GITHUB_WORKSPACE would lead a command to today's files.
    const env = { ...today.env };
    for (const name of Object.keys(env)) if (env[name] === source.root) env[name] = git.root;
    const local = createLocalServices({ ...today, env, project: past });
    const context: Context = { event: 'pr_opened', pr };
    const result = await run(config, context, { ...local, project, base, load: today.load }, options);
    today.signal.throwIfAborted();

    const masked = maskResult(result, today.secrets.mask);
    const refusal = masked.steps.find(({ fault }) => fault?.api === 'auth')?.fault;
    if (refusal) throw new UserError([refusal.message, refusal.remedy].join(' ').trim());
    const review = withoutHidden(decideReview(masked));
    const [gap] = [...review.stepErrors, ...review.skippedForKey];
    const missed = `${review.coverage?.unreviewed.length} of ${changedFiles(context).length} files were not read`;
    return {
      findings: review.findings.map(({ file, line, severity, title, message, suggestion }) => ({
        file,
        line,
        severity,
        title,
        message,
        suggestion,
      })),
      usage: review.usage,
      durationMs: result.durationMs,
      error: gap ? `${gap.step}: ${gap.cause}` : isIncomplete(review) ? missed : undefined,
      configFiles,
    };
  });
}

/** The clone has no remote and no later object, so not even a model's shell can find the fix in it. */
async function cloneCommit(source: Git, folder: string, { sha }: Commit): Promise<Git> {
  const git = createGit(folder, source.env);
  const format = sha.length > 40 ? 'sha256' : 'sha1';
  await git.run(['init', '--quiet', '--template=', `--object-format=${format}`]);
  const flags = ['--quiet', '--depth=2', '--no-tags', '--no-write-fetch-head', '--no-auto-gc'];
  await git.run(['-c', 'protocol.version=2', 'fetch', ...flags, pathToFileURL(source.root).href, sha], {
    env: { GIT_ALLOW_PROTOCOL: 'file' },
  });
  await git.run(['checkout', '--quiet', '--detach', sha], { env: { GIT_LFS_SKIP_SMUDGE: '1' } });
  return git;
}
