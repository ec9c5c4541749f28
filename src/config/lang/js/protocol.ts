/*
 *   main thread                     worker thread                   QuickJS
 *   pool.ts, thread.ts ── Task ───► worker.ts, machine.ts ────────► guest/run.ts
 *   exposure.ts ◄──── Question ──── (blocks until answered) ◄────── a variable is read or a function called
 *               ───── Answer ─────►
 *               ◄──── Outcome ─────
 *
 * Data crosses as JSON text. The functions in guest/ are sent into QuickJS as their own source, so they may
 * import only types and use nothing from outside their bodies.
 */

export interface Task {
  source: string;
  /** The variables that the script may turn out to use. */
  names: string[];
  /** A `Parcel` with those of them that cost nothing to send ahead. */
  ahead: string;
  /** The `Answer` to each `Question` that the source is likely to ask, as JSON. */
  answers: Map<string, string>;
}

/** `ref` numbers a lazy record or a host function within one evaluation. Record 0 is the variables. */
export type Question =
  | { kind: 'member'; ref: number; key: string }
  | { kind: 'keys'; ref: number }
  | { kind: 'call'; ref: number; args: unknown[] };

export type Answer = Parcel | { error: { name: string; message: string } };

/** A host value: what JSON can say of it under `root.value`, and patches for the rest. */
export interface Parcel {
  root: { value?: unknown };
  patches: Patch[];
}

/** The keys that lead from `root` to a value. */
export type Path = (string | number)[];

export type Patch = { path: Path } & (
  | { kind: 'function' | 'record' | 'list'; ref: number }
  | { kind: 'number' | 'text'; text: string }
  | { kind: 'same'; as: Path }
  | { kind: 'hidden'; value: unknown }
  | { kind: 'undefined' }
);

export type Outcome = { kind: 'returned'; json: string } | { kind: 'failed'; message: string; line?: number };

export type WorkerMessage =
  | { kind: 'ready' }
  | { kind: 'question'; json: string }
  | { kind: 'finished'; outcome: Outcome; reusable: boolean };

/** Leaving the sandbox, `undefined`, `NaN` and the infinities travel as `{ [SPECIAL]: 'NaN' }`. */
export const SPECIAL = '$visor:special';

export function parseFromGuest(json: string): unknown {
  if (!json.includes(SPECIAL)) return JSON.parse(json);
  return JSON.parse(json, (_, value) => {
    const special: unknown = value?.[SPECIAL];
    if (typeof special !== 'string') return value;
    return special === 'undefined' ? undefined : Number(special);
  });
}
