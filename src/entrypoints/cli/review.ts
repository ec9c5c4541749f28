import { createReadStream } from 'node:fs';
import { basename, resolve } from 'node:path';
import { conversationFromMessage, type Context } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import { emptyRun, type RunResult } from '../../lib/domain/result.js';
import type { Tree } from '../../lib/domain/tree.js';
import { markHiddenSource } from '../../lib/git/decoded-changes.js';
import { MAX_DIFF_LENGTH, parseGitDiff } from '../../lib/git/git-diff.js';
import { decodeText, joinParagraphs, plural, truncate } from '../../lib/util/text.js';
import { messageOf } from '../../lib/util/values.js';
import { maskResult } from '../../review/report/masking.js';
import { printable } from '../../review/report/terminal-text.js';
import { run, type RunOptions } from '../../workflow/runner/run.js';
import type { Services } from '../../workflow/services.js';
import { READ_ONLY_POLICY, withGitHub } from '../shared/github-auth.js';
import { readLocalPullRequest, type LocalPullRequest } from '../shared/local-services.js';
import { askAtTerminal } from './ask-human.js';
import { fixWorkingTree, snapshot } from './fix.js';
import type { ReviewFlags } from './flags.js';
import { printResult } from './print-result.js';
import { openConfig, toRunOptions } from './setup.js';
import { stagedServices } from './staged.js';
import { readAtMost, type Terminal } from './terminal.js';

/** A shell can expand a glob to thousands of paths. */
const MAX_PATHS_CHARS = 300;

/** `visor review` */
export async function review(terminal: Terminal, flags: ReviewFlags, paths: string[]): Promise<number> {
  const { log, secrets } = terminal;
  if (flags.post && !flags.pr) throw new UserError('--post needs --pr, the pull request to post to.');
  if (paths.length > 0 && (flags.pr || flags.diff))
    throw new UserError(
      `Paths ("${paths[0]}") limit a review of the local repository. Leave them out with ${flags.pr ? '--pr' : '--diff'}.`,
    );
  const { config, services: local } = await openConfig(terminal, flags);
  const hasFixesGroup = [...config.steps.values()].some(
    ({ id, definition }) => (definition.group ?? id) === 'fixes',
  );
  if (flags.fix && flags.output === 'json' && hasFixesGroup)
    throw new UserError(
      '--fix adds the key `fixes` to the JSON, where a group of steps has that name. Give them another `group`.',
    );
  const { event = 'pr_updated' } = flags;
  const options: RunOptions = {
    ...toRunOptions(terminal, config, flags),
    events: flags.event === 'all' ? 'all' : flags.event ? [flags.event] : ['pr_opened', 'pr_updated'],
  };
  const workspace = options.settings?.workspace ?? config.settings.workspace;
  const isInWorkspace = workspace?.enabled ?? terminal.env.VISOR_WORKSPACE_ENABLED === 'true';
  if (flags.fix && isInWorkspace)
    throw new UserError(
      '--fix cannot run in a workspace: fixes made for its copy of HEAD could overwrite uncommitted work. Leave out the workspace flags, or set `workspace.enabled: false`.',
    );
  const baseContext: Context = {
    event: event === 'all' ? 'manual' : event,
    conversation: conversationFromMessage(flags.message),
  };
  const services = { ...local, askHuman: askAtTerminal(terminal, local, flags.message) };

  let result: RunResult;
  let isPosted = true;
  let reviewed: Tree;
  let note: string | undefined;
  if (flags.pr) {
    ({
      result,
      isPosted,
      head: reviewed,
    } = await (
      await import('./review-pull.js')
    ).reviewPullRequest(terminal, flags, { config, services, baseContext, options }));
  } else {
    const indexFile = flags.staged ? terminal.process.env.GIT_INDEX_FILE : undefined;
    const {
      pr,
      description,
      base,
      staged,
      otherFiles = 0,
    } = flags.diff
      ? await readPatch(terminal, flags.diff, local)
      : await readLocalPullRequest(local.git, {
          mode: flags.staged ? 'staged' : 'review',
          base: flags.base,
          indexFile,
          only: paths.length > 0 ? { pathspecs: paths, cwd: terminal.cwd } : undefined,
        });
    const named = truncate(printable(paths.join(', ')), MAX_PATHS_CHARS);
    const subject = named ? `${description}, limited to ${named}` : description;
    if (named)
      note = `Only these paths were reviewed: ${named}. That leaves out ${plural(otherFiles, 'changed file')}.`;
    // Without this, a model would report what the other files add as missing.
    if (otherFiles > 0)
      pr.body = joinParagraphs([
        pr.body,
        `The change has ${plural(otherFiles, 'more file')}, not shown here.`,
      ]);
    log.info(
      pr.files.length > 0
        ? `Reviewing ${subject}: ${plural(pr.files.length, 'file')}.`
        : `There is nothing to review in ${subject}.`,
    );
    // A patch does not say which version of the other files it belongs to.
    reviewed =
      staged ?? (await snapshot(flags.fix ? pr.files : [], local.head, flags.diff ? undefined : base));
    const context = { ...baseContext, pr };
    const fromIndex =
      staged &&
      local.git &&
      (await stagedServices(local.git, { files: pr.files, staged, indexFile, isInWorkspace }));
    const servicesWithGitHub = await withGitHub({ ...services, base, ...fromIndex }, terminal, flags, {
      policy: READ_ONLY_POLICY,
    });
    if (pr.files.length === 0 && flags.output === 'table') return 0;
    result =
      pr.files.length > 0
        ? maskResult(await run(config, context, servicesWithGitHub, options), secrets.mask)
        : emptyRun(context);
  }
  if (result.steps.length === 0 && result.context.pr?.files.length)
    log.warn('No step runs for a pull request. `visor plan --event pr_updated` says why.');
  const fixes = flags.fix ? await fixWorkingTree(result, reviewed, local) : undefined;
  if (flags.staged && fixes?.applied.length)
    log.warn('The fixes are not staged. Read them, then run `git add`.');
  return (await printResult(terminal, flags, config, result, true, { fixes, note })) || Number(!isPosted);
}

async function readPatch(
  { cwd, process }: Terminal,
  path: string,
  { base }: Services,
): Promise<LocalPullRequest> {
  const name = path === '-' ? 'the patch on stdin' : path;
  try {
    const stream = path === '-' ? process.stdin : createReadStream(resolve(cwd, path));
    // A character takes up to three bytes, so a patch that is cut here is still too long for the parser, which rejects
    // it.
    const files = parseGitDiff(decodeText(await readAtMost(stream, 3 * MAX_DIFF_LENGTH + 8))).map(
      markHiddenSource,
    );
    return {
      pr: { number: 0, title: basename(name), body: '', author: '', base: '', head: '', files },
      description: name,
      base,
    };
  } catch (error) {
    throw new UserError(`Could not read ${name}: ${messageOf(error)}`, { cause: error });
  }
}
