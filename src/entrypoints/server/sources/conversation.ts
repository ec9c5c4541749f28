/** One chat message: it starts a run, or lets the thread's paused run go on. */
import { run, type RunOptions } from '../../../workflow/runner/run.js';
import type { Chat, ChatRequest } from '../chat/chat.js';
import type { Config } from '../../../config/config.js';
import type { ChatMessage, Context, EventName } from '../../../lib/domain/context.js';
import { hasFailed, type RunResult } from '../../../lib/domain/result.js';
import { messageOf, toList } from '../../../lib/util/values.js';
import { answerOf, failureNotices, chatReply } from '../../../review/report/chat.js';
import { editBook } from '../../../workflow/scheduler/book.js';
import type { Services } from '../../../workflow/steps/call.js';
import { newId } from '../../../workflow/store/store.js';
import { deliver, reportOf } from '../deliver.js';
import { chosen, homeRepository, logEnding, servicesFor, signedIn, type Described } from '../runs.js';
import type { Station, Turn } from '../station.js';
import { isOutdated, laneOf, openDialogue, threadsIn, type Dialogue, type ThreadState } from './threads.js';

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
  chat: Chat;
  services: Services;
  state: ThreadState | undefined;
  /** Posts in order, and never rejects. */
  say(markdown: string): Promise<void>;
  said: ChatMessage[];
  /** Why posts did not arrive. */
  mishaps: string[];
}

export async function runMessage(station: Station, turn: Turn<QueuedMessage>): Promise<void> {
  const { request, signal } = turn;
  const { transport, address, timeoutOf, trigger } = request;
  const chat = station.chats.get(transport);
  if (!chat) throw new Error(`This server is not connected to ${transport}, so it cannot answer.`);
  const state = trigger ? undefined : await threadsIn(station.store).get(laneOf(request));
  if (timeoutOf && state?.job !== timeoutOf) return;

  const scene = await openScene({ station, turn, chat, state });
  // An earlier attempt did all but the end.
  const isDone = state?.job === turn.id;
  let hasSucceeded = false;
  await chat.react(address, 'started');
  try {
    if (isDone) await scene.say(state.paused?.question ?? '');
    hasSucceeded = isDone || (await converse(scene));
  } catch (error) {
    if (!signal.aborted) await scene.say('That did not work. The log says why.');
    throw error;
  } finally {
    if (!signal.aborted) await chat.react(address, hasSucceeded && !scene.mishaps[0] ? 'done' : 'failed');
  }
  if (scene.mishaps[0]) throw new Error(`A reply was not posted: ${scene.mishaps[0]}`);
}

async function openScene(given: Pick<Scene, 'station' | 'turn' | 'chat' | 'state'>): Promise<Scene> {
  const { station, turn, chat } = given;
  const services = await signedIn(station, servicesFor(station, turn));
  const [said, mishaps]: [ChatMessage[], string[]] = [[], []];
  let posting = Promise.resolve();
  function say(markdown: string): Promise<void> {
    const text = services.secrets.mask(markdown);
    if (!text) return posting;
    said.push({ role: 'bot', text, timestamp: new Date().toISOString() });
    posting = posting
      .then(() => chat.post(turn.request.address, text))
      .catch((error: unknown) => void mishaps.push(messageOf(error)));
    return posting;
  }
  return { ...given, services, say, said, mishaps };
}

/** Resolves to whether the run went well. */
async function converse(scene: Scene): Promise<boolean> {
  const { station, turn, chat, services, state, say } = scene;
  const { request } = turn;
  const { transport, trigger, message, timeoutOf } = request;
  const history = (await chat.history?.(request)) ?? [
    ...(state?.messages ?? []),
    ...(timeoutOf ? [] : [message]),
  ];
  const top = station.current().config;
  const { slack, telegram } = top.settings;
  const workflow = trigger?.workflow ?? (transport === 'telegram' ? telegram?.workflow : undefined);
  const { config, options } = await chosen(station, top, workflow, trigger?.inputs);
  if (state?.paused && isOutdated(state.paused, config)) {
    await say('The workflow has changed since I asked, so I have dropped that run. Please start again.');
    await remember(scene, history, undefined);
    return false;
  }

  const context = contextOf(request, history, homeRepository(station.env));
  const dialogue = trigger ? undefined : openDialogue(config, state?.paused, timeoutOf ? null : message.text);
  const askHuman = dialogue?.askHuman ?? (async () => message.text);
  const goesElsewhere = Boolean(trigger?.output?.target) || trigger?.output?.type === 'none';
  const isRaw = transport === 'slack' && slack?.show_raw_output === true;
  const whole: RunOptions = {
    events: eventsFor(context.event, config),
    ...options,
    codeContext: 'none',
    journal: dialogue?.journal,
    onEvent(event) {
      if (event.type === 'step-executed' && !goesElsewhere)
        void say(chatReply(config, event.execution, isRaw));
    },
  };
  const result = await run(config, context, { ...services, askHuman }, whole);
  logEnding(services, result);
  if (turn.signal.aborted) return false;

  if (goesElsewhere) await deliver(station, services, trigger?.output, reportOf(config, result, services));
  else await say(closingWords(config, result, scene));
  const pause = result.stopped === 'paused' ? dialogue?.pause() : undefined;
  if (dialogue) await remember(scene, history, pause);
  return Boolean(pause) || !hasFailed(result);
}

/** A question is stored before it is asked, or a quick answer would find nothing waiting. */
async function remember(
  scene: Scene,
  history: ChatMessage[],
  pause: ReturnType<Dialogue['pause']>,
): Promise<void> {
  const { station, turn, chat, services, state, said, say } = scene;
  if (chat.history && !pause && !state) return;
  const question = services.secrets.mask(pause?.question.prompt ?? '');
  const messages = [...history, ...said, ...(question ? [{ role: 'bot', text: question }] : [])];
  if (pause?.question.timeout) await setAlarm(scene, pause.question.timeout);
  await threadsIn(station.store).put(laneOf(turn.request), {
    job: turn.id,
    messages: chat.history ? [] : messages.slice(-KEPT_MESSAGES),
    paused: pause && { ...pause.run, question, user: turn.request.message.user },
  });
  await say(question);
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
  const isUnexplained =
    said.length + notices.length === 0 && result.stopped !== 'paused' && hasFailed(result);
  return [
    isOwed && answerOf(config, result),
    ...notices,
    isUnexplained && 'A check failed. The log says which.',
  ]
    .filter(Boolean)
    .join('\n\n');
}

function setAlarm({ station, turn }: Scene, afterMs: number): Promise<unknown> {
  const request: QueuedMessage = { ...turn.request, timeoutOf: turn.id };
  const job = { id: newId(), key: `timeout:${turn.id}`, lane: laneOf(request), request };
  return editBook(station.store, ({ alarms }) =>
    alarms.push({ at: new Date(Date.now() + afterMs).toISOString(), job }),
  );
}
