/** Builds the services for a run in a local directory, and reads the local git change. */
import type { Config } from '../../config/config.js';
import { ancestorsOf, type Step } from '../../config/config.js';
import { createConfigLoader } from '../../config/load.js';
import { chooseFrom } from '../../config/problems.js';
import type { Project } from '../../config/project.js';
import type { SourceOptions } from '../../config/sources.js';
import type { EventName, PullRequest } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import type { Tree } from '../../lib/domain/tree.js';
import { openGit, type Git } from '../../lib/git/git.js';
import type { LocalChangeOptions } from '../../lib/git/local-change.js';
import { commitTree, textTree, workingTree } from '../../lib/git/trees.js';
import type { Secrets } from '../../lib/os/secrets.js';
import type { Clock } from '../../lib/util/clock.js';
import type { Log } from '../../lib/util/log.js';
import { messageOf, type Env } from '../../lib/util/values.js';
import type { Services } from '../../workflow/services.js';

export interface LocalEnvironment {
  project: Project;
  env: Env;
  log: Log;
  secrets: Secrets;
  signal: AbortSignal;
  clock: Clock;
  defer?: Services['defer'];
  allowedRemotes?: SourceOptions['allowedRemotes'];
}

export function createLocalServices({
  allowedRemotes,
  ...environment
}: LocalEnvironment): Services & { git: Git | undefined } {
  const { project, env, log } = environment;
  const git = openGit(project.cwd, env);
  const head = workingTree(project.root, git);
  return {
    ...environment,
    git,
    cwd: project.cwd,
    load: createConfigLoader({ project, allowedRemotes }, log),
    head,
    base: head,
  };
}

export interface LocalPullRequest {
  pr: PullRequest;
  /** Says which change this is, for the log. */
  description: string;
  base: Tree;
  /** The index's files, if the change is the staged one. */
  staged?: Tree;
  /** How many changed files the pathspecs left out. */
  otherFiles?: number;
}

export async function readLocalPullRequest(
  git: Git | undefined,
  options: LocalChangeOptions,
): Promise<LocalPullRequest> {
  if (!git) {
    throw new UserError(
      'This is not a git repository, so there is no change to review. Give one with `visor review --diff <file>`.',
    );
  }
  const { localChange } = await import('../../lib/git/local-change.js');
  const { description, staged, otherFiles, ...change } = await localChange(git, options);
  return {
    pr: { number: 0, ...change },
    description,
    staged,
    otherFiles,
    base: change.baseSha ? commitTree(git, change.baseSha) : textTree({}),
  };
}

/** Checks that the named steps exist. Returns undefined for no names or for `all`: the config then decides. */
export function resolveRequestedSteps({ steps }: Config, names: string[] = []): string[] | undefined {
  if (names.length === 0 || (names.includes('all') && !steps.has('all'))) return undefined;
  const unknown = names.find((name) => !steps.has(name));
  if (unknown !== undefined)
    throw new UserError(`No step is named "${unknown}". ${chooseFrom(unknown, [...steps.keys()])}`);
  return names;
}

export interface LocalRunChoices {
  requested?: string[];
  event?: EventName | 'all';
  codeContext?: boolean;
  branchDiff?: boolean;
}

const MENTIONS_CHANGE =
  /\b(pr|files|fileCount|filesCount|filesChanged|filenames|branch|baseBranch|utils|description|event|triggers|template)\b/;
const TYPES_WITHOUT_CHANGE = ['command', 'script', 'log', 'noop', 'memory'];

/** In a large repository git takes longer than the rest of the run, so the change is read only if a step may use it. */
const mayUseChange = ({ steps, settings }: Config): boolean =>
  [...steps.values()].some(
    ({ type, schema, definition }) =>
      !TYPES_WITHOUT_CHANGE.includes(type) || schema || definition.output_format || definition.filter_mode,
  ) || MENTIONS_CHANGE.test(JSON.stringify(settings));

/** Picks the event of a local run, and reads the change if the run needs the change. */
export async function prepareLocalRun(
  config: Config,
  { git, log }: { git: Git | undefined; log: Log },
  choices: LocalRunChoices & { alwaysChange?: boolean },
): Promise<{
  event: EventName;
  events: EventName[] | 'all';
  codeContext: 'diff' | 'summary';
  change?: LocalPullRequest;
}> {
  const requested = choices.requested?.map((id) => config.steps.get(id) as Step);
  const steps = requested ? [...requested, ...ancestorsOf(...requested)] : [...config.steps.values()];
  const hasReviewStep = steps.some(({ schema, type }) => schema === 'code-review' || type === 'scan');
  const event = choices.event ?? (hasReviewStep ? 'pr_updated' : 'all');
  const isAboutCode = hasReviewStep && (event === 'all' || event.startsWith('pr_'));
  const withDiff = choices.codeContext ?? (isAboutCode || choices.branchDiff === true);
  const start = {
    event: event === 'all' ? ('manual' as const) : event,
    events: event === 'all' ? event : [event],
    codeContext: withDiff ? ('diff' as const) : ('summary' as const),
  };
  const mode = isAboutCode || choices.branchDiff ? 'branch' : 'uncommitted';
  if (withDiff) return { ...start, change: await readLocalPullRequest(git, { mode }) };

  if (!git || !(choices.alwaysChange || mayUseChange(config))) return start;
  const change = await readLocalPullRequest(git, { mode }).catch((error: unknown) =>
    log.warn(`The run goes without the local change: ${messageOf(error)}`),
  );
  return { ...start, change: change ?? undefined };
}
