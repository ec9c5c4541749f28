/** The stored state of a chat thread, and how a run pauses for an answer and resumes. */
import { openJournal, type Journal, type SavedJournal } from '../../../workflow/runner/journal.js';
import type { ChatRequest, ChatTransport } from '../chat/chat.js';
import type { Config } from '../../../config/config.js';
import type { ChatMessage } from '../../../lib/domain/context.js';
import { DeadlineError } from '../../../lib/util/deadline.js';
import { Paused } from '../../../lib/domain/paused.js';
import { sha256 } from '../../../lib/util/hashes.js';
import type { HumanQuestion, Services } from '../../../workflow/steps/call.js';
import type { Shelf, Store } from '../../../workflow/store/store.js';

/** A stored format. */
export interface ThreadState {
  /** The newest messages. Empty if the chat service provides the history. */
  messages: ChatMessage[];
  /** The id of the job that wrote this state. */
  job: string;
  paused?: PausedRun;
}

interface PausedRun {
  /** Identifies the step execution that asked. In loops and inner workflows, one step can have several. */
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

export const threadCollection = (store: Store): Shelf<ThreadState> => store.shelf('chats');

export const threadKey = (transport: ChatTransport, threadId: string): string => `${transport}:${threadId}`;

export const threadKeyOf = ({ transport, thread }: ChatRequest): string => threadKey(transport, thread.id);

/** A run must not resume with changed steps: a "yes" could confirm something that nobody was asked about. */
const hashSteps = (config: Config): string =>
  sha256(
    JSON.stringify([config, ...config.workflows.values()].map(({ settings }) => settings.steps)),
  ).toString('base64url');

export const isOutdated = ({ outline }: PausedRun, config: Config): boolean => outline !== hashSteps(config);

export interface Dialogue {
  journal: Journal;
  askHuman: Services['askHuman'];
  /** After the run has paused: its question, and the state needed to resume it. */
  pause(): { question: HumanQuestion; run: Omit<PausedRun, 'question' | 'user'> } | undefined;
}

export function openDialogue(config: Config, paused: PausedRun | undefined, answer: string | null): Dialogue {
  const journal = openJournal(paused?.journal);
  const answers = { ...paused?.answers, [paused?.trail ?? ANY_STEP]: answer };
  let pending: { question: HumanQuestion; trail: string } | undefined;
  return {
    journal,
    async askHuman(question, _, trail) {
      const key = [trail, ANY_STEP].find((name) => Object.hasOwn(answers, name));
      if (key === undefined) {
        pending ??= { question, trail };
        journal.pause();
        throw new Paused('it waits for the next message');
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
