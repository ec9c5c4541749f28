/** What the server remembers of a chat thread, and how a run in it pauses and goes on. */
import { openJournal, type Journal, type SavedJournal } from '../../../workflow/runner/journal.js';
import type { ChatRequest, Transport } from '../chat/chat.js';
import type { Config } from '../../../config/config.js';
import type { ChatMessage } from '../../../lib/domain/context.js';
import { DeadlineError } from '../../../lib/util/deadline.js';
import { Paused } from '../../../lib/domain/paused.js';
import { sha256 } from '../../../lib/util/hashes.js';
import type { HumanQuestion, Services } from '../../../workflow/steps/call.js';
import type { Shelf, Store } from '../../../workflow/store/store.js';

/** A stored format. */
export interface ThreadState {
  /** The newest. Empty where the service keeps them. */
  messages: ChatMessage[];
  /** The job that wrote this. */
  job: string;
  paused?: PausedRun;
}

interface PausedRun {
  /** The execution that asked. One step can have several waiting, in loops and inner workflows. */
  trail: string;
  question: string;
  /** Who was asked. */
  user?: string;
  /** Those that no execution has taken yet, by its trail. `null` says that the time for one ran out. */
  answers: Record<string, string | null>;
  /** See `outlineOf`. */
  outline: string;
  journal: SavedJournal;
}

/** The message that opens a run answers whichever step asks first. */
const FIRST_TO_ASK = '*';

export const threadsIn = (store: Store): Shelf<ThreadState> => store.shelf('chats');

export const threadKey = (transport: Transport, threadId: string): string => `${transport}:${threadId}`;

export const laneOf = ({ transport, thread }: ChatRequest): string => threadKey(transport, thread.id);

/** Under other steps, a "yes" could confirm something that nobody was asked about. */
const outlineOf = (config: Config): string =>
  sha256(
    JSON.stringify([config, ...config.workflows.values()].map(({ settings }) => settings.steps)),
  ).toString('base64url');

export const isOutdated = ({ outline }: PausedRun, config: Config): boolean => outline !== outlineOf(config);

export interface Dialogue {
  journal: Journal;
  askHuman: Services['askHuman'];
  /** Once the run has paused: what it asked, and what lets it go on. */
  pause(): { question: HumanQuestion; run: Omit<PausedRun, 'question' | 'user'> } | undefined;
}

export function openDialogue(config: Config, paused: PausedRun | undefined, answer: string | null): Dialogue {
  const journal = openJournal(paused?.journal);
  const answers = { ...paused?.answers, [paused?.trail ?? FIRST_TO_ASK]: answer };
  let asked: { question: HumanQuestion; trail: string } | undefined;
  return {
    journal,
    async askHuman(question, _, trail) {
      const key = [trail, FIRST_TO_ASK].find((name) => Object.hasOwn(answers, name));
      if (key === undefined) {
        asked ??= { question, trail };
        journal.pause();
        throw new Paused('it waits for the next message');
      }
      const given = answers[key];
      delete answers[key];
      if (given === null) throw new DeadlineError('Nobody answered in time.');
      return given;
    },
    pause: () =>
      asked && {
        question: asked.question,
        run: { trail: asked.trail, answers, outline: outlineOf(config), journal: journal.save() },
      },
  };
}
