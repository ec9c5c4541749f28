/** One chat message: it starts a run, or lets the thread's paused run go on. */
import { openJournal } from '../../app/journal.js';
import { run, type RunOptions } from '../../app/run.js';
import type { Chat, ChatRequest } from '../../chat/chat.js';
import type { Config } from '../../config/config.js';
import type { ChatMessage, Context, EventName } from '../../core/context.js';
import { hasFailed, type RunResult } from '../../core/result.js';
import { messageOf, toList } from '../../core/values.js';
import { answerOf, failureNotices, replyOf } from '../../report/chat.js';
import { editBook } from '../../scheduler/book.js';
import type { HumanQuestion, Services } from '../../steps/call.js';
import { newId } from '../../store/store.js';
import { deliver, reportOf } from '../deliver.js';
import { chosen, homeRepository, logEnding, servicesFor, signedIn, type Described } from '../runs.js';
import type { Station, Turn } from '../station.js';
import { answering, ANY_STEP, laneOf, threadsIn, type ThreadState } from './threads.js';

const KEPT_MESSAGES = 40;

/** A stored format. */
export interface QueuedMessage extends ChatRequest, Described {
  /** Set when this is no message, but the end of the wait that the named job began. */
  timeoutOf?: string;
}

export function messageJob(
  request: ChatRequest,
): Parameters<Station['submit']>[0] & { key: string; lane: string } {
  const { transport, key, thread, message } = request;
  const about = { source: transport, message: message.text, subject: thread.id, url: thread.url };
  return { key: `${transport}:${key}`, lane: laneOf(request), request: { ...request, about } };
}

interface Scene {
  station: Station;
  turn: Turn<QueuedMessage>;
  services: Services;
  /** Posts in order, and never rejects. */
  say(markdown: string): Promise<void>;
  said: ChatMessage[];
}

export async function runMessage(station: Station, turn: Turn<QueuedMessage>): Promise<void> {
  const { request, signal } = turn;
  const { transport, address, timeoutOf, trigger } = request;
  const chat = station.chats.get(transport);
  if (!chat) throw new Error(`This server is not connected to ${transport}, so it cannot answer.`);
  const state = trigger ? undefined : await threadsIn(station.store).get(laneOf(request));
  if (timeoutOf && state?.job !== timeoutOf) return;

  const scene = await openScene(station, turn, chat);
  // An earlier attempt did all but the end.
  const isDone = state?.job === turn.id;
  let hasSucceeded = false;
  await chat.react(address, 'started');
  try {
    if (isDone && state.paused) await scene.say(state.paused.question);
    const history = isDone ? [] : await historyOf(chat, request, state);
    hasSucceeded = isDone || (await converse(scene, history, state, !chat.history));
  } catch (error) {
    if (!signal.aborted) await scene.say('That did not work. The log says why.');
    throw error;
  } finally {
    if (!signal.aborted) await chat.react(address, hasSucceeded ? 'done' : 'failed');
  }
}

async function openScene(station: Station, turn: Turn<QueuedMessage>, chat: Chat): Promise<Scene> {
  const services = await signedIn(station, servicesFor(station, turn));
  const said: ChatMessage[] = [];
  let posting = Promise.resolve();
  function say(markdown: string): Promise<void> {
    const text = services.secrets.mask(markdown);
    if (!text) return posting;
    said.push({ role: 'bot', text, timestamp: new Date().toISOString() });
    posting = posting
      .then(() => chat.post(turn.request.address, text))
      .catch((error: unknown) => services.log.error(`A reply was not posted: ${messageOf(error)}`));
    return posting;
  }
  return { station, turn, services, say, said };
}

const historyOf = async (chat: Chat, request: QueuedMessage, state?: ThreadState): Promise<ChatMessage[]> =>
  (await chat.history?.(request)) ?? [
    ...(state?.messages ?? []),
    ...(request.timeoutOf ? [] : [request.message]),
  ];

/** Resolves to whether the run went well. */
async function converse(
  scene: Scene,
  history: ChatMessage[],
  state: ThreadState | undefined,
  keepsMessages: boolean,
): Promise<boolean> {
  const { station, turn, services, say, said } = scene;
  const { request } = turn;
  const { transport, trigger, message } = request;
  const top = station.current().config;
  const { slack, telegram } = top.settings;
  const workflow = trigger?.workflow ?? (transport === 'telegram' ? telegram?.workflow : undefined);
  const { config, options } = await chosen(station, top, workflow, trigger?.inputs);
  const context = contextOf(request, history, homeRepository(station.env));

  const { paused } = state ?? {};
  const journal = trigger ? undefined : openJournal(paused?.journal);
  const answers = { ...paused?.answers, [paused?.step ?? ANY_STEP]: request.timeoutOf ? null : message.text };
  let question: HumanQuestion | undefined;
  const askHuman = journal
    ? answering(answers, (asked) => {
        question ??= asked;
        journal.pause();
      })
    : async () => message.text;
  const goesElsewhere = Boolean(trigger?.output?.target) || trigger?.output?.type === 'none';
  const isRaw = transport === 'slack' && slack?.show_raw_output === true;
  const onEvent: RunOptions['onEvent'] = (event) => {
    if (event.type === 'step-executed' && !goesElsewhere) void say(replyOf(config, event.execution, isRaw));
  };

  const events = eventsFor(context.event, config);
  const result = await run(
    config,
    context,
    { ...services, askHuman },
    { events, ...options, codeContext: 'none', journal, onEvent },
  );
  logEnding(services, result);
  if (turn.signal.aborted) return false;
  if (goesElsewhere) await deliver(station, services, trigger?.output, reportOf(config, result, services));
  else await say(closingWords(config, result, scene));
  if (!journal) return !hasFailed(result);

  const waiting = result.stopped === 'paused' ? question : undefined;
  const prompt = services.secrets.mask(waiting?.prompt ?? '');
  const messages = [...history, ...said, ...(prompt ? [{ role: 'bot', text: prompt }] : [])];
  const threads = threadsIn(station.store);
  if (waiting?.timeout) await setAlarm(scene, waiting.timeout);
  // It is stored before it is asked, or a quick answer would find nothing waiting.
  if (waiting || keepsMessages || state) {
    await threads.put(laneOf(request), {
      job: turn.id,
      messages: keepsMessages ? messages.slice(-KEPT_MESSAGES) : [],
      paused: waiting && {
        step: waiting.checkId,
        question: prompt,
        user: message.user,
        answers,
        journal: journal.save(),
      },
    });
  }
  await say(prompt);
  return Boolean(waiting) || !hasFailed(result);
}

function contextOf(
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

/** A config that was written for any chat says `manual`, and names no service. */
function eventsFor(event: EventName, { steps }: Config): EventName[] {
  const isNamed = [...steps.values()].some(({ definition }) => toList(definition.on).includes(event));
  return event === 'telegram_message' && !isNamed ? [event, 'manual'] : [event];
}

/** Silence would leave a person waiting, and an agent with nothing at all. */
function closingWords(config: Config, result: RunResult, { turn, said }: Scene): string {
  const isKeyless = result.steps.some(({ skip }) => skip?.reason === 'no_credentials');
  const notices = [
    ...failureNotices(result),
    ...(isKeyless && said.length === 0 ? ['I cannot answer, as the server has no key for a model.'] : []),
  ];
  const isOwed = turn.request.transport === 'mcp' && said.length === 0 && result.stopped !== 'paused';
  return [isOwed && answerOf(config, result), ...notices].filter(Boolean).join('\n\n');
}

function setAlarm({ station, turn }: Scene, afterMs: number): Promise<unknown> {
  const request: QueuedMessage = { ...turn.request, timeoutOf: turn.id };
  const job = { id: newId(), key: `timeout:${turn.id}`, lane: laneOf(request), request };
  return editBook(station.store, ({ alarms }) =>
    alarms.push({ at: new Date(Date.now() + afterMs).toISOString(), job }),
  );
}
