/** The commands that Visor answers itself, whatever steps the config has. */
import { hasWriteAccess, helpText, statusText, type BuiltinCommand } from '../github/commands.js';
import { postReply } from '../github/comment-api.js';
import { pullTemplate, writeDescription } from '../github/description.js';
import { describeWriteError, isRateLimit, isUnauthorized } from '../github/errors.js';
import { storeLearning } from '../github/learnings.js';
import { idMarker, MAX_BODY_CHARS, pauseMarker, threadName } from '../github/publish/comment-format.js';
import { openComments } from '../github/publish/comments.js';
import { acknowledge } from '../github/publish/reactions.js';
import {
  commentPermission,
  createPublishTarget,
  tryWrite,
  type PublishTarget,
} from '../github/publish/target.js';
import { REMEMBERED } from '../github/publish/threads.js';
import { threadNumber, type Context } from '../lib/domain/context.js';
import type { Learning } from '../lib/domain/lookups.js';
import { addUsage, NO_USAGE } from '../lib/domain/usage.js';
import { codeSpan, cutMarkdown, linkTo, safeInline, safeMarkdown } from '../lib/markdown/markdown.js';
import { toList } from '../lib/util/values.js';
import { parseLearning } from '../review/input/learnings.js';
import { publishOptionsOf, type EventJob, type EventOutcome } from './job.js';
import { askModel, TaskError, type CommandContext, type CommandRequest } from './tasks.js';

/** Runs a built-in command and posts the answer. */
export async function runBuiltinCommand(
  command: BuiltinCommand,
  request: CommandRequest,
): Promise<EventOutcome> {
  const { job, context } = request;
  const { log, secrets } = job;
  const target = createPublishTarget(publishOptionsOf(job), context, threadNumber(context) ?? 0);
  // Nobody asked Visor to learn, so it replies only if it stored a learning.
  const wasAsked = command.kind !== 'learn';
  const unacknowledge = wasAsked && target.writes.reactions ? await acknowledge(target) : undefined;
  let usage = NO_USAGE;
  let error: { message: string; isApiError: boolean } | undefined;
  const text = await replyTo(command, {
    ...request,
    target,
    onUsage: (more) => (usage = addUsage(usage, more)),
    onError: ({ message, isApiError }) => (error = { message: secrets.mask(message), isApiError }),
  }).catch((cause: unknown) => {
    const permission = command.kind === 'describe' ? 'pull-requests' : 'issues';
    const message = secrets.mask(describeWriteError(cause, permission));
    log.warn(`Could not ${command.kind}: ${message}`);
    error = {
      message,
      isApiError: cause instanceof TaskError ? cause.isApiError : isRateLimit(cause) || isUnauthorized(cause),
    };
    return wasAsked ? `That did not work: ${safeInline(message)}` : undefined;
  });
  if (text) await reply(target, secrets.mask(text));
  await unacknowledge?.(!error);
  return { kind: 'command', name: command.kind, usage, error, failures: target.failures };
}

export function replyThatNothingRuns(job: EventJob, context: Context): Promise<void> {
  const text =
    context.pr?.state === 'closed'
      ? 'A closed pull request is not reviewed.'
      : 'No step of that command runs here. Check its `on`, `tags` and `triggers`.';
  return reply(createPublishTarget(publishOptionsOf(job), context, threadNumber(context) ?? 0), text);
}

async function replyTo(command: BuiltinCommand, request: CommandContext): Promise<string | undefined> {
  switch (command.kind) {
    case 'help':
      return helpText(request.config);
    case 'status':
      return statusText((await request.prepare()).context);
    case 'ask':
      return ask(request);
    case 'describe':
      return request.context.pr ? describe(request) : 'Only a pull request can be described.';
    case 'fix':
      return (await import('./fix/fix-command.js')).fix(request);
    case 'pause':
    case 'resume':
      return setPaused(request, command.kind);
    case 'remember':
      return remember(request, command.text);
    case 'learn':
      return learn(request);
    default:
      return command satisfies never;
  }
}

/** The reply itself is the record, so it works before any review, and deleting it undoes it. */
async function setPaused({ job, context }: CommandRequest, kind: 'pause' | 'resume'): Promise<string> {
  // A reply in an inline thread is not among the comments that a later run reads.
  if (!context.pr || context.comment?.thread)
    return `Comment \`/visor ${kind}\` in a pull request's conversation.`;
  if (!(await hasWriteAccess(job.client, context.comment?.author ?? '', context.association)))
    return `Only people with write access can ${kind} reviews.`;
  const text = {
    pause:
      'Later pushes are not reviewed. `/review` still works, and `/visor resume` starts the reviews again.',
    resume: 'The next push is reviewed again. Comment `/review` to have the latest commit reviewed now.',
  };
  return `${pauseMarker(kind)}\n${text[kind]}`;
}

async function ask(request: CommandContext): Promise<string> {
  const comments = await openComments(request.target).read();
  const { text } = await askModel(request, 'ask', { comments });
  return safeMarkdown(request.job.secrets.mask(String(text)));
}

async function describe(request: CommandContext): Promise<string> {
  const { client, inputs, secrets } = request.job;
  const template = await pullTemplate((await request.prepare()).services.base);
  const { text } = await askModel(request, 'describe', { inputs: { template } });
  const description = secrets.mask(String(text));
  if (inputs.dryRun)
    return `\`dry-run\` is true, so the description is unchanged. It would get:\n\n${safeMarkdown(description)}`;
  await writeDescription(client, request.target.number, description);
  return 'The description is filled in. Text outside its marked part is as the author wrote it.';
}

/** A learning affects every later review, so it takes write access whatever `commands.allow` says. */
const mayTeach = ({ job, context }: CommandRequest): Promise<boolean> =>
  hasWriteAccess(job.client, context.comment?.author ?? '', context.association);

async function remember(request: CommandRequest, text: string): Promise<string> {
  if (request.context.action === 'edited')
    return 'An edited command is not remembered again. Edit the stored learning instead.';
  if (!(await mayTeach(request))) return 'Only people with write access can have Visor remember something.';
  const learning = parseLearning(text);
  return learning ? store(request, learning) : 'Say what to remember: `/visor remember <text>`.';
}

async function learn(request: CommandContext): Promise<string | undefined> {
  if (!(await mayTeach(request))) return undefined;
  const { path, comments = [] } = request.context.comment?.thread ?? {};
  // Anyone can write in the thread or the description, so the model gets neither.
  const {
    explains_why_wrong: isLesson,
    learning: text,
    paths,
  } = await askModel(request, 'learn', {
    codeContext: 'none',
    inputs: { path, finding: comments[0]?.body },
  });
  const learning = isLesson ? parseLearning(String(text)) : undefined;
  if (!learning) return undefined;
  const stored = await store(request, { ...learning, paths: toList(paths).map(String) });
  if (request.job.inputs.dryRun) return stored;
  return `${stored} The finding stops blocking with the next push or \`/review\`.`;
}

async function store({ job, context }: CommandRequest, given: Learning): Promise<string> {
  const learning = { ...given, text: job.secrets.mask(given.text) };
  const source = { author: context.comment?.author ?? '', url: job.payload.comment?.html_url };
  if (job.inputs.dryRun)
    return `\`dry-run\` is true, so this is not remembered: ${safeInline(learning.text)}`;
  const url = await storeLearning(job.client, learning, source);
  const scope = [...learning.paths, ...toList(learning.developer)].map(codeSpan).join(', ');
  return `${REMEMBERED}${scope && ` for ${scope}`}:\n\n> ${safeInline(learning.text)}\n\nYou can ${linkTo('edit or delete it', url)}.`;
}

/** Answers the comment that started the job. `text` is Markdown that is already safe and masked. */
async function reply(target: PublishTarget, text: string): Promise<void> {
  const { client, context, number, writes, log } = target;
  if (!writes.comments) return log.info(`The reply is not posted:\n${text}`);
  const marker = idMarker('dynamic', threadName(client.repo, number));
  const body = `${marker}\n${cutMarkdown(text, MAX_BODY_CHARS - marker.length - 1)}`;
  await tryWrite(target, 'reply', commentPermission(target), () => postReply(client, context, body));
}
