/** What the server remembers of a chat thread, and how a run in it gets its answers. */
import type { SavedJournal } from '../../app/journal.js';
import type { ChatRequest, Transport } from '../../chat/chat.js';
import type { ChatMessage } from '../../core/context.js';
import { DeadlineError } from '../../core/deadline.js';
import { Paused } from '../../core/paused.js';
import type { HumanQuestion, Services } from '../../steps/call.js';
import type { Shelf, Store } from '../../store/store.js';

/** A stored format. */
export interface ThreadState {
  /** The newest. Empty where the service keeps them. */
  messages: ChatMessage[];
  /** The job that wrote this. */
  job: string;
  paused?: {
    step: string;
    question: string;
    /** Who was asked. */
    user?: string;
    answers: Answers;
    journal: SavedJournal;
  };
}

/** Those that no step has taken yet, by step. `null` says that the time for one ran out. */
export type Answers = Record<string, string | null>;

/** The message that opens a run answers whichever step asks first. */
export const ANY_STEP = '*';

export const threadsIn = (store: Store): Shelf<ThreadState> => store.shelf('chats');

export const threadKey = (transport: Transport, threadId: string): string => `${transport}:${threadId}`;

export const laneOf = ({ transport, thread }: ChatRequest): string => threadKey(transport, thread.id);

/** Takes each answer out of `answers` as it is used. With none left for a step, the run pauses. */
export const answering =
  (answers: Answers, onPause: (question: HumanQuestion) => void): Services['askHuman'] =>
  async (question) => {
    const key = [question.checkId, ANY_STEP].find((name) => Object.hasOwn(answers, name));
    if (key === undefined) {
      onPause(question);
      throw new Paused('it waits for the next message');
    }
    const answer = answers[key];
    delete answers[key];
    if (answer === null) throw new DeadlineError('Nobody answered in time.');
    return answer;
  };
