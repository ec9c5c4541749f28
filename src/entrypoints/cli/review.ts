import { createReadStream } from 'node:fs';
import { basename, resolve } from 'node:path';
import { conversationFromMessage, type Context } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import { emptyRun, type RunResult } from '../../lib/domain/result.js';
import type { Tree } from '../../lib/domain/tree.js';
import { markHiddenSource } from '../../lib/git/decoded-changes.js';
import { MAX_DIFF_LENGTH, parseGitDiff } from '../../lib/git/git-diff.js';
import { decodeText, plural } from '../../lib/util/text.js';
import { messageOf } from '../../lib/util/values.js';
import { maskResult } from '../../review/report/masking.js';
import { run, type RunOptions } from '../../workflow/runner/run.js';
import type { Services } from '../../workflow/services.js';
import { READ_ONLY_POLICY, withGitHub } from '../shared/github-auth.js';
import { readLocalPullRequest, type LocalPullRequest } from '../shared/local-services.js';
import { askAtTerminal } from './ask-human.js';
import { fixWorkingTree, snapshot } from './fix.js';
import type { ReviewFlags } from './flags.js';
import { printResult } from './print-result.js';
import { openConfig, toRunOptions } from './setup.js';
import { readAtMost, type Terminal } from './terminal.js';

/** `visor review` */
export async function review(terminal: Terminal, flags: ReviewFlags): Promise<number> {
  const { log, secrets } = terminal;
  if (flags.post && !flags.pr) throw new UserError('--post needs --pr, the pull request to post to.');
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
  if (flags.fix && (workspace?.enabled ?? terminal.env.VISOR_WORKSPACE_ENABLED === 'true'))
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
  if (flags.pr) {
    ({
      result,
      isPosted,
      head: reviewed,
    } = await (
      await import('./review-pull.js')
    ).reviewPullRequest(terminal, flags, { config, services, baseContext, options }));
  } else {
    const { pr, description, base } = flags.diff
      ? await readPatch(terminal, flags.diff, local)
      : await readLocalPullRequest(local.git, { mode: 'review', base: flags.base });
    log.info(
      pr.files.length > 0
        ? `Reviewing ${description}: ${plural(pr.files.length, 'file')}.`
        : `There is nothing to review in ${description}.`,
    );
    // A patch does not say which version of the other files it belongs to.
    reviewed = await snapshot(flags.fix ? pr.files : [], local.head, flags.diff ? undefined : base);
    const context = { ...baseContext, pr };
    const servicesWithGitHub = await withGitHub({ ...services, base }, terminal, flags, {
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
  return (await printResult(terminal, flags, config, result, true, fixes)) || Number(!isPosted);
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
