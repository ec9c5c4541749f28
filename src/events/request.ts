/** What the event and the inputs ask Visor to do. */
import { descendantsOf, type Config, type Step } from '../config/config.js';
import { chooseFrom } from '../config/problems.js';
import { mayCommand, parseCommand, type Command } from '../github/commands.js';
import { MEMORY_LABEL } from '../github/learnings.js';
import { isBot, toLabelNames } from '../github/payloads.js';
import { AUDIT_LABEL } from '../github/publish/audit-issue.js';
import { ID_PREFIX } from '../github/publish/comment-format.js';
import type { Comments } from '../github/publish/comments.js';
import { hasFinishedReaction } from '../github/publish/reactions.js';
import type { PublishTarget } from '../github/publish/target.js';
import type { Context, EventName } from '../lib/domain/context.js';
import { UserError } from '../lib/domain/problem.js';
import { toList, unique } from '../lib/util/values.js';
import { painter } from '../review/report/terminal-text.js';
import { stepRow } from '../review/report/terminal.js';
import { plan, type RunOptions } from '../workflow/runner/run.js';
import type { EventJob } from './job.js';
import { isReviewStep } from './review-plan.js';

/** Why nothing runs, as far as the event alone tells. */
export function reasonToIgnore({
  payload,
  inputs,
}: Pick<EventJob, 'payload' | 'inputs'>): string | undefined {
  const { comment, issue, pull_request: pull } = payload;
  if (
    issue &&
    toLabelNames(issue.labels).some((label) => label === MEMORY_LABEL || label === AUDIT_LABEL) &&
    !comment?.body?.trimStart().startsWith('/')
  ) {
    return "the issue is Visor's own";
  }
  if (!comment)
    return (pull || payload.workflow_run) && !inputs.autoReview ? '`auto-review` is false' : undefined;
  if (isBot(comment.user) || comment.body?.includes(ID_PREFIX)) return "the comment is a bot's";
  const mayTeach = comment.in_reply_to_id !== undefined;
  return (issue?.pull_request || (pull && !mayTeach)) && !comment.body?.trimStart().startsWith('/')
    ? 'the comment is no command'
    : undefined;
}

export async function readRequest(
  job: EventJob,
  config: Config,
  context: Context,
): Promise<{ ignored: string } | { command?: Command }> {
  const { pr, comment } = context;
  if (!comment) {
    return pr?.draft && config.settings.review?.drafts === false
      ? { ignored: 'the pull request is a draft, and `review.drafts` is false' }
      : {};
  }
  const command =
    parseCommand(comment.body, config) ??
    (comment.thread?.isAboutFinding ? { kind: 'learn' as const } : undefined);
  if (!command && pr) return { ignored: 'the comment is no command' };
  return (await mayCommand(job.client, config, context))
    ? { command }
    : { ignored: `${comment.author} may not give commands here` };
}

/**
 * Whether the steps for `pr_opened` are still to run. A draft is skipped when it is opened, a fork's first run cannot
 * write, and a quick push cancels the first run.
 */
export async function isFirstReview(
  job: EventJob,
  config: Config,
  context: Context,
  target: PublishTarget,
  comments: Comments,
): Promise<boolean> {
  const { event, pr, action } = context;
  if (event === 'pr_opened') return true;
  if (
    !pr ||
    event !== 'pr_updated' ||
    pr.fork ||
    !target.writes.comments ||
    config.settings.output?.pr_comment?.enabled === false
  )
    return false;
  if (!(await comments.readOnce().catch(() => undefined))) return false;
  const own = [...comments.own([...config.steps.keys()]).values()];
  if (own.length > 0) return own.every(({ state }) => state?.owesFirstReview);
  // Without a step that always comments, a missing comment does not show that no run has finished.
  const wasDraft = action === 'ready_for_review' && config.settings.review?.drafts === false;
  const options = { ...runOptions(job, config, context, undefined), events: ['pr_opened' as const] };
  return (
    (wasDraft || plan(config, context, options).queued.some(isReviewStep)) &&
    !(await hasFinishedReaction(target))
  );
}

/** The context and the options of the run. `isEmpty` says that no step is to run. */
export function selectSteps(
  job: EventJob,
  config: Config,
  given: Context,
  command: Command | undefined,
  isFirst: boolean,
): { context: Context; options: RunOptions; isEmpty: boolean } {
  const event = isFirst && given.event === 'pr_updated' ? 'pr_opened' : given.event;
  const context = { ...given, event, isFirstReview: isFirst, fullReview: command?.kind === 'run' };
  const usual = runOptions(job, config, given, command);
  const isReview = command?.kind === 'run' && command.isReview;
  const options =
    isFirst || isReview ? { ...usual, events: unique([...usual.events, 'pr_opened' as const]) } : usual;
  const { queued } = plan(config, context, options);

  const listsEvent = ({ definition }: Step, events: EventName[]): boolean =>
    toList(definition.on).some((name) => events.includes(name));
  // A closed pull request is not reviewed, unless a step asks for that event by name.
  const reviewsClosed = queued.filter(
    (step) => context.pr?.state === 'closed' && isReviewStep(step) && !listsEvent(step, ['pr_closed']),
  );
  // `/review` repeats the review steps of `pr_opened`, but not its labels and greetings.
  const greetsAgain = queued.filter(
    (step) =>
      isReview && !isReviewStep(step) && listsEvent(step, ['pr_opened']) && !listsEvent(step, usual.events),
  );
  const unwanted = new Set([
    ...reviewsClosed.flatMap((step) => [step, ...descendantsOf(step)]),
    ...greetsAgain,
  ]);
  if (unwanted.size === 0) return { context, options, isEmpty: queued.length === 0 };
  const requested = queued.filter((step) => !unwanted.has(step)).map(({ id }) => id);
  const exempt = options.exempt ?? options.requested ?? [];
  return { context, options: { ...options, requested, exempt }, isEmpty: requested.length === 0 };
}

export function runOptions(
  { inputs, server, log }: EventJob,
  config: Config,
  context: Context,
  command: Command | undefined,
): RunOptions & { events: EventName[] } {
  const { settings } = config;
  const named = inputs.checks.length > 0 ? matchSteps(config, inputs.checks) : undefined;
  const asked = command?.kind === 'run' ? command.steps : undefined;
  const isAll = command?.kind === 'run' && command.isReview;
  const { include = [], exclude = [] } = settings.tag_filter ?? {};
  // At its default, `tags` adds to the config's filter. An empty `include` there lets every tag in already.
  const usual = {
    include: include.length === 0 && exclude.length > 0 ? [] : [...include, 'github'],
    exclude,
  };
  const { include: wanted, exclude: unwanted } = inputs.tags ?? usual;
  const byName = !inputs.tags && wanted.length > 0 ? ((isAll ? named : (asked ?? named)) ?? []) : [];
  return {
    events: asked && context.pr ? ['issue_comment', 'pr_updated'] : [context.event],
    requested: isAll ? (named ?? asked) : (asked ?? named),
    exempt: isAll ? named : undefined,
    tags: {
      include: unique([...wanted, ...byName.flatMap((id) => config.steps.get(id)?.definition.tags ?? [])]),
      exclude: unwanted,
    },
    settings: {
      max_parallelism: inputs.maxParallelism ?? settings.max_parallelism ?? 1,
      fail_fast: inputs.failFast,
      ai_provider: inputs.aiProvider,
      ai_model: inputs.aiModel,
    },
    onEvent(event) {
      if (event.type === 'step-finished') log.info(stepRow(event.report, painter(false)));
    },
    ...server?.options,
  };
}

function matchSteps({ steps }: Config, names: string[]): string[] {
  const ids = [...steps.keys()];
  return names.flatMap((name) => {
    const exact = [name, `${name}-check`].find((id) => steps.has(id));
    const matches = exact ? [exact] : ids.filter((id) => id.toLowerCase().includes(name.toLowerCase()));
    if (matches.length === 0)
      throw new UserError(
        `The input \`checks\` names "${name}", which matches no step. ${chooseFrom(name, ids)}`,
      );
    return matches;
  });
}
