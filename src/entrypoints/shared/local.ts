/** A run on this machine: the command line's, the library's and the test runner's. */
import type { Clock } from '../../lib/util/clock.js';
import type { Config } from '../../config/config.js';
import type { Project } from '../../config/project.js';
import type { SourceOptions } from '../../config/sources.js';
import type { EventName, PullRequest } from '../../lib/domain/context.js';
import type { Log } from '../../lib/util/log.js';
import { UserError } from '../../lib/domain/problem.js';
import type { Tree } from '../../lib/domain/tree.js';
import { messageOf, type Env } from '../../lib/util/values.js';
import { chooseFrom } from '../../config/hints.js';
import { ancestorsOf, type Step } from '../../config/config.js';
import { openGit, type Git } from '../../lib/git/git.js';
import type { LocalChangeOptions } from '../../lib/git/local-change.js';
import type { Secrets } from '../../lib/os/secrets.js';
import { commitTree, textTree, workingTree } from '../../lib/git/trees.js';
import type { Services } from '../../workflow/steps/call.js';
import { configLoader } from '../../config/configs.js';

export interface Surroundings {
  project: Project;
  env: Env;
  log: Log;
  secrets: Secrets;
  signal: AbortSignal;
  clock: Clock;
  defer?: Services['defer'];
  allowedRemotes?: SourceOptions['allowedRemotes'];
}

export function localServices({
  allowedRemotes,
  ...given
}: Surroundings): Services & { git: Git | undefined } {
  const { project, env, log } = given;
  const git = openGit(project.cwd, env);
  const head = workingTree(project.root, git);
  return {
    ...given,
    git,
    cwd: project.cwd,
    load: configLoader({ project, allowedRemotes }, log),
    head,
    base: head,
  };
}

export interface LocalPull {
  pr: PullRequest;
  /** What was taken, in words. */
  description: string;
  base: Tree;
}

export async function localPull(git: Git | undefined, options: LocalChangeOptions): Promise<LocalPull> {
  if (!git) {
    throw new UserError(
      'This is not a git repository, so there is no change to review. Give one with `visor review --diff <file>`.',
    );
  }
  const { localChange } = await import('../../lib/git/local-change.js');
  const { description, ...change } = await localChange(git, options);
  return {
    pr: { number: 0, ...change },
    description,
    base: change.baseSha ? commitTree(git, change.baseSha) : textTree({}),
  };
}

/** The steps that `names` ask for. None, or `all`, leaves the choice to the config. */
export function requestedSteps({ steps }: Config, names: string[] = []): string[] | undefined {
  if (names.length === 0 || (names.includes('all') && !steps.has('all'))) return undefined;
  const unknown = names.find((name) => !steps.has(name));
  if (unknown !== undefined)
    throw new UserError(`No step is named "${unknown}". ${chooseFrom(unknown, [...steps.keys()])}`);
  return names;
}

export interface LocalChoices {
  requested?: string[];
  event?: EventName | 'all';
  codeContext?: boolean;
  branchDiff?: boolean;
}

const MENTIONS_CHANGE =
  /\b(pr|files|fileCount|filesCount|filesChanged|filenames|branch|baseBranch|utils|description|event|triggers|template)\b/;
const BLIND_TYPES = ['command', 'script', 'log', 'noop', 'memory'];

/** In a large repository git takes longer than all the rest, so a config that cannot tell goes without. */
const canSeeChange = ({ steps, settings }: Config): boolean =>
  [...steps.values()].some(
    ({ type, schema, definition }) =>
      !BLIND_TYPES.includes(type) || schema || definition.output_format || definition.filter_mode,
  ) || MENTIONS_CHANGE.test(JSON.stringify(settings));

/** Which event a local run has, and which change it sees. */
export async function localStart(
  config: Config,
  { git, log }: { git: Git | undefined; log: Log },
  choices: LocalChoices & { alwaysChange?: boolean },
): Promise<{
  event: EventName;
  events: EventName[] | 'all';
  codeContext: 'diff' | 'summary';
  change?: LocalPull;
}> {
  const named = choices.requested?.map((id) => config.steps.get(id) as Step);
  const steps = named ? [...named, ...ancestorsOf(...named)] : [...config.steps.values()];
  const reviews = steps.some(({ schema, type }) => schema === 'code-review' || type === 'scan');
  const event = choices.event ?? (reviews ? 'pr_updated' : 'all');
  const isAboutCode = reviews && (event === 'all' || event.startsWith('pr_'));
  const withDiff = choices.codeContext ?? (isAboutCode || choices.branchDiff === true);
  const start = {
    event: event === 'all' ? ('manual' as const) : event,
    events: event === 'all' ? event : [event],
    codeContext: withDiff ? ('diff' as const) : ('summary' as const),
  };
  const mode = isAboutCode || choices.branchDiff ? 'branch' : 'uncommitted';
  if (withDiff) return { ...start, change: await localPull(git, { mode }) };

  if (!git || !(choices.alwaysChange || canSeeChange(config))) return start;
  const change = await localPull(git, { mode }).catch((error: unknown) =>
    log.warn(`The run goes without the local change: ${messageOf(error)}`),
  );
  return { ...start, change: change ?? undefined };
}
