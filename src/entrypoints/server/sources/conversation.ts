/** Handles one chat message, which starts a run or resumes the run that waits for an answer in its thread. */
import type { Config } from '../../../config/config.js';
import type { ChatMessage, Context, EventName } from '../../../lib/domain/context.js';
import { RunPaused } from '../../../lib/domain/errors.js';
import { hasFailed, type RunResult } from '../../../lib/domain/result.js';
import { DeadlineError } from '../../../lib/util/deadline.js';
import { sha256 } from '../../../lib/util/hashes.js';
import { messageOf, toList } from '../../../lib/util/values.js';
import { answerOf, chatReply, failureNotices } from '../../../review/report/chat.js';
import { openJournal, type Journal, type SavedJournal } from '../../../workflow/runner/journal.js';
import { run, type RunOptions } from '../../../workflow/runner/run.js';
import { updateRegistry } from '../../../workflow/scheduler/registry.js';
import type { HumanQuestion, Services } from '../../../workflow/services.js';
import { newId, type Collection, type Store } from '../../../workflow/store/store.js';
import type { Chat, ChatRequest, ChatTransport } from '../chat/chat.js';
import type { JobAttempt, NewJob, QueuedRequest, ServerContext } from '../context.js';
import { buildReport, deliver } from '../deliver.js';
import { createRunServices, defaultRepository, logResult, selectWorkflow, signInForRun } from '../runs.js';

const MAX_STORED_MESSAGES = 40;

/** A stored format. */
export interface QueuedMessage extends ChatRequest, QueuedRequest {
  /** Set if this is not a message, but the timeout of the question that the job with this id asked. */
  timeoutOf?: string;
}

export function createMessageJob(request: ChatRequest): NewJob {
  const { transport, key, thread, message } = request;
  const about = { source: transport, message: message.text, subject: thread.id, url: thread.url };
  return { key: `${transport}:${key}`, lane: threadKeyOf(request), request: { ...request, about } };
}

interface MessageContext {
  server: ServerContext;
  attempt: JobAttempt<QueuedMessage>;
  chat: Chat;
  services: Services;
  state: ThreadState | undefined;
  /** Posts in order, and never rejects. */
  reply(markdown: string): Promise<void>;
  replies: ChatMessage[];
  postErrors: string[];
}

export async function runChatJob(server: ServerContext, attempt: JobAttempt<QueuedMessage>): Promise<void> {
  const { request, signal } = attempt;
  const { transport, address, timeoutOf, trigger } = request;
  const chat = server.chats.get(transport);
  if (!chat) throw new Error(`This server is not connected to ${transport}, so it cannot answer.`);
  const state = trigger ? undefined : await threadCollection(server.store).get(threadKeyOf(request));
  if (timeoutOf && state?.job !== timeoutOf) return;

  const handling = await createMessageContext({ server, attempt, chat, state });
  // An earlier attempt finished the run and saved the thread, but may not have posted the question.
  const isDone = state?.job === attempt.id;
  let hasSucceeded = false;
  await chat.react(address, 'started');
  try {
    if (isDone) await handling.reply(state.paused?.question ?? '');
    hasSucceeded = isDone || (await runForMessage(handling));
  } catch (error) {
    if (!signal.aborted) await handling.reply('That did not work. The log says why.');
    throw error;
  } finally {
    if (!signal.aborted)
      await chat.react(address, hasSucceeded && !handling.postErrors[0] ? 'done' : 'failed');
  }
  if (handling.postErrors[0]) throw new Error(`A reply was not posted: ${handling.postErrors[0]}`);
}

async function createMessageContext(
  given: Pick<MessageContext, 'server' | 'attempt' | 'chat' | 'state'>,
): Promise<MessageContext> {
  const { server, attempt, chat } = given;
  const services = await signInForRun(server, createRunServices(server, attempt));
  const [replies, postErrors]: [ChatMessage[], string[]] = [[], []];
  let posting = Promise.resolve();
  function reply(markdown: string): Promise<void> {
    const text = services.secrets.mask(markdown);
    if (!text) return posting;
    replies.push({ role: 'bot', text, timestamp: new Date().toISOString() });
    posting = posting
      .then(() => chat.post(attempt.request.address, text))
      .catch((error: unknown) => void postErrors.push(messageOf(error)));
    return posting;
  }
  return { ...given, services, reply, replies, postErrors };
}

/** Resolves to whether the run succeeded or paused. */
async function runForMessage(handling: MessageContext): Promise<boolean> {
  const { server, attempt, chat, services, state, reply } = handling;
  const { request } = attempt;
  const { transport, trigger, message, timeoutOf } = request;
  const history = (await chat.history?.(request)) ?? [
    ...(state?.messages ?? []),
    ...(timeoutOf ? [] : [message]),
  ];
  const rootConfig = server.current().config;
  const { slack, telegram } = rootConfig.settings;
  const workflow = trigger?.workflow ?? (transport === 'telegram' ? telegram?.workflow : undefined);
  const { config, options } = await selectWorkflow(server, rootConfig, workflow, trigger?.inputs);
  if (state?.paused && state.paused.outline !== hashSteps(config)) {
    await reply('The workflow has changed since I asked, so I have dropped that run. Please start again.');
    await saveThread(handling, history, undefined);
    return false;
  }

  const context = buildRunContext(request, history, defaultRepository(server.env));
  const dialogue = trigger ? undefined : openDialogue(config, state?.paused, timeoutOf ? null : message.text);
  const askHuman = dialogue?.askHuman ?? (async () => message.text);
  const hasOwnOutput = Boolean(trigger?.output?.target) || trigger?.output?.type === 'none';
  const isRaw = transport === 'slack' && slack?.show_raw_output === true;
  const runOptions: RunOptions = {
    events: eventsFor(context.event, config),
    ...options,
    codeContext: 'none',
    journal: dialogue?.journal,
    onEvent(event) {
      if (event.type === 'step-executed' && !hasOwnOutput)
        void reply(chatReply(config, event.execution, isRaw));
    },
  };
  const result = await run(config, context, { ...services, askHuman }, runOptions);
  logResult(services, result);
  if (attempt.signal.aborted) return false;

  if (hasOwnOutput) await deliver(server, services, trigger?.output, buildReport(config, result, services));
  else await reply(closingMessage(config, result, handling));
  const pause = result.stopped === 'paused' ? dialogue?.pause() : undefined;
  if (dialogue) await saveThread(handling, history, pause);
  return Boolean(pause) || !hasFailed(result);
}

/** Stores the paused run before it posts the question, so that a quick answer finds the run. */
async function saveThread(
  handling: MessageContext,
  history: ChatMessage[],
  pause: ReturnType<Dialogue['pause']>,
): Promise<void> {
  const { server, attempt, chat, services, state, replies, reply } = handling;
  if (chat.history && !pause && !state) return;
  const question = services.secrets.mask(pause?.question.prompt ?? '');
  const messages = [...history, ...replies, ...(question ? [{ role: 'bot', text: question }] : [])];
  if (pause?.question.timeout) await scheduleTimeout(handling, pause.question.timeout);
  await threadCollection(server.store).put(threadKeyOf(attempt.request), {
    job: attempt.id,
    messages: chat.history ? [] : messages.slice(-MAX_STORED_MESSAGES),
    paused: pause && { ...pause.run, question, user: attempt.request.message.user },
  });
  await reply(question);
}

function buildRunContext(
  request: ChatRequest,
  messages: ChatMessage[],
  repository: Context['repository'],
): Context {
  const { transport, thread, message: current, attributes, event, trigger } = request;
  const conversation = { transport, thread, messages, current, attributes };
  const common = { repository, conversation };
  if (transport === 'telegram')
    return { ...common, event: 'telegram_message', webhook: { event, telegram_conversation: conversation } };
  if (transport === 'mcp') return { ...common, event: 'manual' };
  return { ...common, event: trigger ? 'slack_message' : 'manual', slackEvent: event, webhook: { event } };
}

/** If no step names `telegram_message`, a Telegram message also runs the `manual` steps. */
function eventsFor(event: EventName, { steps }: Config): EventName[] {
  const isNamed = [...steps.values()].some(({ definition }) => toList(definition.on).includes(event));
  return event === 'telegram_message' && !isNamed ? [event, 'manual'] : [event];
}

/** Reports failures, and makes sure that an MCP client gets an answer even if no step replied. */
function closingMessage(config: Config, result: RunResult, { attempt, replies }: MessageContext): string {
  const lacksCredentials = result.steps.some(({ skip }) => skip?.reason === 'no_credentials');
  const notices = [
    ...failureNotices(result),
    ...(lacksCredentials && replies.length === 0
      ? ['I cannot answer, as the server has no key for a model.']
      : []),
  ];
  const needsAnswer =
    attempt.request.transport === 'mcp' && replies.length === 0 && result.stopped !== 'paused';
  const isUnexplained =
    replies.length + notices.length === 0 && result.stopped !== 'paused' && hasFailed(result);
  return [
    needsAnswer && answerOf(config, result),
    ...notices,
    isUnexplained && 'A check failed. The log says which.',
  ]
    .filter(Boolean)
    .join('\n\n');
}

function scheduleTimeout({ server, attempt }: MessageContext, afterMs: number): Promise<unknown> {
  const request: QueuedMessage = { ...attempt.request, timeoutOf: attempt.id };
  const job = { id: newId(), key: `timeout:${attempt.id}`, lane: threadKeyOf(request), request };
  return updateRegistry(server.store, ({ alarms }) =>
    alarms.push({ at: new Date(Date.now() + afterMs).toISOString(), job }),
  );
}

/** A stored format. */
interface ThreadState {
  /** The newest messages. Empty if the chat service provides the history. */
  messages: ChatMessage[];
  /** The id of the job that wrote this state. */
  job: string;
  paused?: PausedRun;
}

interface PausedRun {
  /** The journal key of the execution that asked. In loops and inner workflows, one step can have several. */
  trail: string;
  question: string;
  /** The user who was asked. */
  user?: string;
  /** Answers that have not been used yet, by `trail`. `null` means that the question timed out. */
  answers: Record<string, string | null>;
  /** The hash of the config's steps when the run paused. */
  outline: string;
  journal: SavedJournal;
}

/** The key for the message that starts a run. That message answers whichever step asks first. */
const ANY_STEP = '*';

export const threadCollection = (store: Store): Collection<ThreadState> => store.collection('chats');

export const threadKey = (transport: ChatTransport, threadId: string): string => `${transport}:${threadId}`;

const threadKeyOf = ({ transport, thread }: ChatRequest): string => threadKey(transport, thread.id);

/** A run must not resume with changed steps: a "yes" could confirm something that nobody was asked about. */
const hashSteps = (config: Config): string =>
  sha256(
    JSON.stringify([config, ...config.workflows.values()].map(({ settings }) => settings.steps)),
  ).toString('base64url');

interface Dialogue {
  journal: Journal;
  askHuman: Services['askHuman'];
  /** After the run has paused: its question, and the state needed to resume it. */
  pause(): { question: HumanQuestion; run: Omit<PausedRun, 'question' | 'user'> } | undefined;
}

function openDialogue(config: Config, paused: PausedRun | undefined, answer: string | null): Dialogue {
  const journal = openJournal(paused?.journal);
  const answers = { ...paused?.answers, [paused?.trail ?? ANY_STEP]: answer };
  let pending: { question: HumanQuestion; trail: string } | undefined;
  return {
    journal,
    async askHuman(question, _, journalKey) {
      const key = [journalKey, ANY_STEP].find((name) => Object.hasOwn(answers, name));
      if (key === undefined) {
        pending ??= { question, trail: journalKey };
        journal.pause();
        throw new RunPaused('it waits for the next message');
      }
      const reply = answers[key];
      delete answers[key];
      if (reply === null) throw new DeadlineError('Nobody answered in time.');
      return reply;
    },
    pause: () =>
      pending && {
        question: pending.question,
        run: { trail: pending.trail, answers, outline: hashSteps(config), journal: journal.save() },
      },
  };
}
