/**
 * Lets a run stop at a question, and go on in another process. The engine learns of the world only through its
 * host, so with the host's answers written down it takes the same way again, and no step does its work twice.
 */
import type { StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, messageOf, valueAt, type Dictionary } from '../../lib/util/values.js';
import { attempt } from '../engine/helpers.js';
import type { EngineHost, Frame } from '../engine/host.js';
import { hashOf } from '../../lib/util/hashes.js';
import type { Contents } from '../memory/contents.js';
import type { Session } from '../steps/call.js';

type Entry = { value?: unknown } | { error: string };

/** A stored format. */
export interface SavedJournal {
  entries: Record<string, Entry>;
  /** For each config that ran, its `memory` by namespace. */
  memories: Record<string, Record<string, Dictionary>>;
  sessions: Record<string, Session>;
}

/** A trail names one config's run: the top one is empty, and an inner one's starts with its caller's. */
export interface Journal {
  sessions: Map<string, Session>;
  /** A step may call one workflow with different inputs, and a model need not repeat its calls. */
  trailInto(callerTrail: string, inputs: Dictionary): string;
  memoryAt(trail: string): Contents;
  follow(host: EngineHost, trail: string): EngineHost;
  /** What is running finishes, and nothing else starts. */
  pause(): void;
  /** Says that the pause has cut this config's run short, so the steps that led to it are not done either. */
  cut(trail: string): void;
  save(): SavedJournal;
}

const NOT_YET: StepOutcome = { skipped: { reason: 'run_stopped', detail: 'the run waits for an answer' } };

const mapValues = <A, B>(entries: Iterable<[string, A]>, change: (value: A) => B): [string, B][] =>
  [...entries].map(([key, value]) => [key, change(value)]);

export function openJournal(saved?: SavedJournal): Journal {
  const entries = { ...saved?.entries };
  const memories = new Map<string, Contents>(
    mapValues(
      Object.entries(saved?.memories ?? {}),
      (spaces) => new Map(mapValues(Object.entries(spaces), (keys) => new Map(Object.entries(keys)))),
    ),
  );
  const sessions = new Map(Object.entries(saved?.sessions ?? {}));
  const asked = new Map<string, number>();
  const cuts: string[] = [];
  const pausing = new AbortController();

  function follow(host: EngineHost, outer: string): EngineHost {
    async function recall<T>(
      frame: Frame,
      question: unknown,
      live: (frame: Frame) => Promise<T>,
      { meanwhile, keep = (value) => value }: { meanwhile: T; keep?: (value: T) => T | undefined },
    ): Promise<T> {
      const place = `${outer}/${hashOf(frame.step.id, valueAt(frame.locals.foreach, 'path'), question)}`;
      asked.set(place, (asked.get(place) ?? 0) + 1);
      const trail = `${place}.${asked.get(place)}:`;
      const known = entries[trail];
      if (known && 'error' in known) throw new Error(known.error);
      if (known) return structuredClone(known.value) as T;
      if (pausing.signal.aborted) return meanwhile;

      const [ending] = await Promise.allSettled([live({ ...frame, trail })]);
      if (cuts.some((cut) => cut.startsWith(trail))) return meanwhile;
      if (ending.status === 'rejected') {
        entries[trail] = { error: messageOf(ending.reason) };
        throw ending.reason;
      }
      const value = keep(ending.value);
      if (value !== undefined || ending.value === undefined)
        entries[trail] = JSON.parse(JSON.stringify({ value })) as Entry;
      return ending.value;
    }

    const asStep = ({ step }: Frame): { meanwhile: StepOutcome; keep: typeof replayable } => ({
      meanwhile: NOT_YET,
      // Its folder goes with the run.
      keep: step.type === 'git-checkout' ? () => undefined : replayable,
    });
    return {
      ...host,
      pause: pausing.signal,
      runStep: (frame) => recall(frame, 'step', (at) => attempt(() => host.runStep(at)), asStep(frame)),
      runHelper: (item, args, frame) =>
        recall(frame, [item.tool, item.workflow], (at) => host.runHelper(item, args, at), asStep(frame)),
      evaluate: (source, frame) =>
        recall(frame, source, (at) => host.evaluate(source, at), { meanwhile: undefined }),
      render: (value, frame) => recall(frame, value, (at) => host.render(value, at), { meanwhile: value }),
      schemaViolations: (frame, output) =>
        recall(frame, 'schema', (at) => host.schemaViolations(at, output), { meanwhile: [] }),
    };
  }

  return {
    sessions,
    follow,
    trailInto: (callerTrail, inputs) => callerTrail + hashOf(inputs),
    memoryAt: (trail) => memories.get(trail) ?? (memories.set(trail, new Map()).get(trail) as Contents),
    pause: () => pausing.abort(),
    cut: (trail) => void cuts.push(trail),
    save: () => ({
      entries,
      memories: Object.fromEntries(
        mapValues(memories, (spaces) => Object.fromEntries(mapValues(spaces, Object.fromEntries))),
      ),
      sessions: Object.fromEntries(sessions),
    }),
  };
}

/** Its tokens have been counted, and its time stamp must keep its place in `chat_history`. */
function replayable({ usage, output, ...outcome }: StepOutcome): StepOutcome | undefined {
  if (outcome.skipped?.reason === 'run_stopped') return undefined;
  return {
    ...outcome,
    output: isDictionary(output) ? { ...output, ts: output.ts ?? Date.now() } : output,
    isReplayed: true,
  };
}
