/**
 * Lets a run pause at a question and resume in another process. The engine gets all of its input from its host, and
 * the journal records what the host returned. On resume, the records are replayed, so the engine takes the same path
 * and no step runs twice.
 */
import type { StepOutcome } from '../../lib/domain/result.js';
import { hashOf } from '../../lib/util/hashes.js';
import { isDictionary, messageOf, valueAt, type Dictionary } from '../../lib/util/values.js';
import { catchStepError } from '../engine/hook-items.js';
import type { EngineHost, StepFrame } from '../engine/host.js';
import type { MemoryContents } from '../memory/contents.js';
import type { AiSession } from '../steps/call.js';

type JournalEntry = { value?: unknown } | { error: string };

/** A stored format. */
export interface SavedJournal {
  entries: Record<string, JournalEntry>;
  /** The `memory` of each invocation, by journal key and then by namespace. */
  memories: Record<string, Record<string, Dictionary>>;
  sessions: Record<string, AiSession>;
}

/** A journal key identifies one invocation or one host call. A nested key starts with its caller's key. */
export interface Journal {
  sessions: Map<string, AiSession>;
  /** The key of a nested workflow. It depends on the inputs, since a model may make other tool calls on resume. */
  nestedKey(callerKey: string, inputs: Dictionary): string;
  memoryAt(key: string): MemoryContents;
  /** Returns a host that replays recorded results and records new ones. */
  wrapHost(host: EngineHost, key: string): EngineHost;
  /** Running steps finish, and no other step starts. */
  pause(): void;
  /** Marks an invocation as stopped by the pause, so that its calling steps are not recorded as done. */
  markInterrupted(key: string): void;
  save(): SavedJournal;
}

const PAUSED_OUTCOME: StepOutcome = {
  skipped: { reason: 'run_stopped', detail: 'the run waits for an answer' },
};

const mapValues = <A, B>(entries: Iterable<[string, A]>, change: (value: A) => B): [string, B][] =>
  [...entries].map(([key, value]) => [key, change(value)]);

export function openJournal(saved?: SavedJournal): Journal {
  const entries = { ...saved?.entries };
  const memories = new Map<string, MemoryContents>(
    mapValues(
      Object.entries(saved?.memories ?? {}),
      (namespaces) => new Map(mapValues(Object.entries(namespaces), (keys) => new Map(Object.entries(keys)))),
    ),
  );
  const sessions = new Map(Object.entries(saved?.sessions ?? {}));
  const callCounts = new Map<string, number>();
  const interruptedKeys: string[] = [];
  const pausing = new AbortController();

  function wrapHost(host: EngineHost, invocationKey: string): EngineHost {
    /** Returns the recorded result of a host call, or makes the call and records the result. */
    async function replay<T>(
      frame: StepFrame,
      request: unknown,
      execute: (frame: StepFrame) => Promise<T>,
      {
        whilePaused,
        toRecord = (value) => value,
      }: { whilePaused: T; toRecord?: (value: T) => T | undefined },
    ): Promise<T> {
      const baseKey = `${invocationKey}/${hashOf(frame.step.id, valueAt(frame.locals.foreach, 'path'), request)}`;
      callCounts.set(baseKey, (callCounts.get(baseKey) ?? 0) + 1);
      const key = `${baseKey}.${callCounts.get(baseKey)}:`;
      const recorded = entries[key];
      if (recorded && 'error' in recorded) throw new Error(recorded.error);
      if (recorded) return structuredClone(recorded.value) as T;
      if (pausing.signal.aborted) return whilePaused;

      const [settled] = await Promise.allSettled([execute({ ...frame, journalKey: key })]);
      if (interruptedKeys.some((interrupted) => interrupted.startsWith(key))) return whilePaused;
      if (settled.status === 'rejected') {
        entries[key] = { error: messageOf(settled.reason) };
        throw settled.reason;
      }
      const value = toRecord(settled.value);
      if (value !== undefined || settled.value === undefined)
        entries[key] = JSON.parse(JSON.stringify({ value })) as JournalEntry;
      return settled.value;
    }

    const stepOptions = ({
      step,
    }: StepFrame): { whilePaused: StepOutcome; toRecord: typeof toReplayable } => ({
      whilePaused: PAUSED_OUTCOME,
      // A checkout's folder is deleted at the end of the run, so the step must run again on resume.
      toRecord: step.type === 'git-checkout' ? () => undefined : toReplayable,
    });
    return {
      ...host,
      pause: pausing.signal,
      runStep: (frame) =>
        replay(frame, 'step', (next) => catchStepError(() => host.runStep(next)), stepOptions(frame)),
      runToolOrWorkflow: (item, args, frame) =>
        replay(
          frame,
          [item.tool, item.workflow],
          (next) => host.runToolOrWorkflow(item, args, next),
          stepOptions(frame),
        ),
      evaluate: (source, frame) =>
        replay(frame, source, (next) => host.evaluate(source, next), { whilePaused: undefined }),
      render: (value, frame) =>
        replay(frame, value, (next) => host.render(value, next), { whilePaused: value }),
      schemaViolations: (frame, output) =>
        replay(frame, 'schema', (next) => host.schemaViolations(next, output), { whilePaused: [] }),
    };
  }

  return {
    sessions,
    wrapHost,
    nestedKey: (callerKey, inputs) => callerKey + hashOf(inputs),
    memoryAt: (key) => memories.get(key) ?? (memories.set(key, new Map()).get(key) as MemoryContents),
    pause: () => pausing.abort(),
    markInterrupted: (key) => void interruptedKeys.push(key),
    save: () => ({
      entries,
      memories: Object.fromEntries(
        mapValues(memories, (namespaces) => Object.fromEntries(mapValues(namespaces, Object.fromEntries))),
      ),
      sessions: Object.fromEntries(sessions),
    }),
  };
}

/** Drops `usage`, which has been counted, and fixes `ts`, so that the output keeps its place in `chat_history`. */
function toReplayable({ usage, output, ...outcome }: StepOutcome): StepOutcome | undefined {
  if (outcome.skipped?.reason === 'run_stopped') return undefined;
  return {
    ...outcome,
    output: isDictionary(output) ? { ...output, ts: output.ts ?? Date.now() } : output,
    isReplayed: true,
  };
}
