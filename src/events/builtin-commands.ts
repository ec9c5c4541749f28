/** The commands that Visor answers itself, whatever steps the config has. */
import { join } from 'node:path';
import type { Config } from '../config/config.js';
import { DEFAULTS_DIR } from '../config/project.js';
import { hasWriteAccess, helpText, statusText, type BuiltinCommand } from '../github/commands.js';
import { postReply } from '../github/comment-api.js';
import { pullTemplate, writeDescription } from '../github/description.js';
import { describeWriteError } from '../github/errors.js';
import { storeLearning } from '../github/learnings.js';
import { idMarker, MAX_BODY_CHARS, threadName } from '../github/publish/comment-format.js';
import { commentsOn } from '../github/publish/comments.js';
import { acknowledge } from '../github/publish/reactions.js';
import { createPublishTarget, type PublishTarget } from '../github/publish/target.js';
import { threadNumber, type Context } from '../lib/domain/context.js';
import type { Learning } from '../lib/domain/lookups.js';
import { NO_USAGE, totalTokens, type Usage } from '../lib/domain/usage.js';
import { codeSpan, cutMarkdown, linkTo, safeInline, safeMarkdown } from '../lib/markdown/markdown.js';
import { isDictionary, toList, type Dictionary } from '../lib/util/values.js';
import { parseLearning } from '../review/input/learnings.js';
import { run, type RunOptions } from '../workflow/runner/run.js';
import type { Services } from '../workflow/services.js';
import type { EventJob } from './job.js';

export interface CommandRequest {
  job: EventJob;
  config: Config;
  /** Without the pull request's files. */
  context: Context;
  /** Fetches the pull request's files, which takes API requests. */
  prepare(): Promise<{ context: Context; services: Services; options: RunOptions }>;
}

interface CommandContext extends CommandRequest {
  target: PublishTarget;
  onUsage(usage: Usage): void;
}

/** Runs a built-in command and posts the answer. Resolves to the tokens that it took. */
export async function runBuiltinCommand(command: BuiltinCommand, scene: CommandRequest): Promise<number> {
  const { job, config, context } = scene;
  const { client, inputs, log, secrets } = job;
  const number = threadNumber(context) ?? 0;
  const outlet = createPublishTarget({ client, config, context, number, log });
  // Nobody asked Visor to learn, so it replies only if it stored a learning.
  const wasAsked = command.kind !== 'learn';
  const unacknowledge =
    wasAsked && inputs.reactions && !inputs.dryRun ? await acknowledge(outlet) : undefined;
  let tokens = 0;
  let isDone = true;
  const text = await replyTo(command, {
    ...scene,
    target: outlet,
    onUsage: (usage) => (tokens += totalTokens(usage)),
  }).catch((error: unknown) => {
    const reason = secrets.mask(
      describeWriteError(error, command.kind === 'describe' ? 'pull-requests' : 'issues'),
    );
    log.warn(`Could not ${command.kind}: ${reason}`);
    isDone = false;
    return wasAsked ? `That did not work: ${safeInline(reason)}` : undefined;
  });
  if (text) await reply(job, context, text);
  await unacknowledge?.(isDone);
  return tokens;
}

async function replyTo(command: BuiltinCommand, scene: CommandContext): Promise<string | undefined> {
  switch (command.kind) {
    case 'help':
      return helpText(scene.config);
    case 'status':
      return statusText((await scene.prepare()).context);
    case 'ask':
      return ask(scene);
    case 'describe':
      return scene.context.pr ? describe(scene) : 'Only a pull request can be described.';
    case 'remember':
      return remember(scene, command.text);
    case 'learn':
      return learn(scene);
    default:
      return command satisfies never;
  }
}

async function askModel(
  { config, prepare, onUsage }: CommandContext,
  task: string,
  { comments, ...given }: Pick<RunOptions, 'inputs' | 'codeContext'> & Pick<Context, 'comments'>,
): Promise<Dictionary> {
  const { context, services, options } = await prepare();
  const tasks = await services.load(join(DEFAULTS_DIR, 'tasks.yaml'));
  const { ai_provider, ai_model, env, limits, review, telemetry } = config.settings;
  const { steps } = await run(
    { ...tasks, settings: { ...tasks.settings, ai_provider, ai_model, env, limits, review, telemetry } },
    { ...context, comments },
    services,
    { requested: [task], settings: options.settings, codeContext: 'diff', ...given },
  );
  const { status, output, fault, skip, usage = NO_USAGE } = steps[0] ?? {};
  onUsage(usage);
  if (status === 'success' && isDictionary(output)) return output;
  throw new Error(skip?.detail ?? [fault?.message, fault?.remedy].filter(Boolean).join(' '));
}

async function ask(scene: CommandContext): Promise<string> {
  const { comments } = await commentsOn(scene.target).read();
  const { text } = await askModel(scene, 'ask', { comments });
  return safeMarkdown(scene.job.secrets.mask(String(text)));
}

async function describe(scene: CommandContext): Promise<string> {
  const { client, inputs, secrets } = scene.job;
  const template = await pullTemplate((await scene.prepare()).services.base);
  const { text } = await askModel(scene, 'describe', { inputs: { template } });
  if (!inputs.dryRun) await writeDescription(client, scene.target.number, secrets.mask(String(text)));
  return 'The description is filled in. Text outside its marked part is as the author wrote it.';
}

/** A learning affects every later review, so it takes write access whatever `commands.allow` says. */
const mayTeach = ({ job, context }: CommandRequest): Promise<boolean> =>
  hasWriteAccess(job.client, context.comment?.author ?? '', context.association);

async function remember(scene: CommandRequest, text: string): Promise<string> {
  if (scene.context.action === 'edited')
    return 'An edited command is not remembered again. Edit the stored learning instead.';
  if (!(await mayTeach(scene))) return 'Only people with write access can have Visor remember something.';
  const learning = parseLearning(text);
  return learning ? store(scene, learning) : 'Say what to remember: `/visor remember <text>`.';
}

async function learn(scene: CommandContext): Promise<string | undefined> {
  if (!(await mayTeach(scene))) return undefined;
  const { path, comments = [] } = scene.context.comment?.thread ?? {};
  // Anyone can write in the thread or the description, so the model gets neither.
  const {
    explains_why_wrong: isLesson,
    learning: text,
    paths,
  } = await askModel(scene, 'learn', {
    codeContext: 'none',
    inputs: { path, finding: comments[0]?.body },
  });
  const learning = isLesson ? parseLearning(String(text)) : undefined;
  return learning && store(scene, { ...learning, paths: toList(paths).map(String) });
}

async function store({ job, context }: CommandRequest, given: Learning): Promise<string> {
  const learning = { ...given, text: job.secrets.mask(given.text) };
  const source = { author: context.comment?.author ?? '', url: job.payload.comment?.html_url };
  const url = job.inputs.dryRun ? '' : await storeLearning(job.client, learning, source);
  const scope = [...learning.paths, ...toList(learning.developer)].map(codeSpan).join(', ');
  return `Remembered${scope && ` for ${scope}`}:\n\n> ${safeInline(learning.text)}\n\nYou can ${linkTo('edit or delete it', url)}.`;
}

/** Answers the comment that started the job. `text` is Markdown that is already safe. */
export async function reply(
  { client, inputs, log, secrets }: EventJob,
  context: Context,
  text: string,
): Promise<void> {
  const masked = secrets.mask(text);
  if (!inputs.comments || inputs.dryRun) return log.info(`The reply is not posted:\n${masked}`);
  const marker = idMarker('dynamic', threadName(client.repo, threadNumber(context) ?? 0));
  const body = `${marker}\n${cutMarkdown(masked, MAX_BODY_CHARS - marker.length - 1)}`;
  await postReply(client, context, body).catch((error: unknown) =>
    log.warn(`Could not reply: ${describeWriteError(error, context.pr ? 'pull-requests' : 'issues')}.`),
  );
}
