/**
 * The messages between the main thread and the worker thread that runs QuickJS.
 *
 *   main thread                        worker thread                QuickJS
 *   pool.ts ───── ScriptTask ────────► worker.ts, interpreter.ts ─► guest/bridge.ts
 *   host.ts ◄──── HostRequest ──────── (blocks for the response) ◄─ reads a variable or calls a function
 *           ───── HostResponse ──────►
 *   pool.ts ◄──── ScriptOutcome ──────
 *
 * Data crosses as JSON text.
 */

export interface ScriptTask {
  source: string;
  /** The names of the variables that the script may use. */
  names: string[];
  /** A `SerializedValue`, as JSON, with the variables that are cheap to send in advance. */
  preloaded: string;
  /** The response to each request that the script is likely to make, both as JSON. */
  responses: Map<string, string>;
}

/** `ref` numbers a lazy record or a host function within one evaluation. Record 0 is the variables. */
export type HostRequest =
  | { kind: 'member'; ref: number; key: string }
  | { kind: 'keys'; ref: number }
  | { kind: 'call'; ref: number; args: unknown[] };

export type HostResponse = SerializedValue | { error: { name: string; message: string } };

/** A value from the main thread. `root.value` holds what JSON can express, and `patches` restore the rest. */
export interface SerializedValue {
  root: { value?: unknown };
  patches: ValuePatch[];
}

/** The keys that lead from `root` to a value. */
export type ValuePath = (string | number)[];

export type ValuePatch = { path: ValuePath } & (
  | { kind: 'function' | 'record' | 'list'; ref: number }
  | { kind: 'number' | 'text'; text: string }
  | { kind: 'same'; as: ValuePath }
  | { kind: 'hidden'; value: unknown }
  | { kind: 'undefined' }
);

export type ScriptOutcome =
  { kind: 'returned'; json: string } | { kind: 'failed'; message: string; line?: number; isLimit?: boolean };

export type WorkerMessage =
  | { kind: 'ready' }
  | { kind: 'request'; json: string }
  | { kind: 'finished'; outcome: ScriptOutcome; reusable: boolean };

/** The sandbox sends `undefined`, `NaN` and the infinities in the form `{ [SPECIAL_VALUE_KEY]: 'NaN' }`. */
export const SPECIAL_VALUE_KEY = '$visor:special';

export function parseFromGuest(json: string): unknown {
  if (!json.includes(SPECIAL_VALUE_KEY)) return JSON.parse(json);
  return JSON.parse(json, (_, value) => {
    const special: unknown = value?.[SPECIAL_VALUE_KEY];
    if (typeof special !== 'string') return value;
    return special === 'undefined' ? undefined : Number(special);
  });
}

/** A script did not parse, threw, or was stopped. */
export class JavaScriptError extends Error {
  override readonly name = 'JavaScriptError';
  /** Counts from 1, in the script's own source. */
  readonly line?: number;

  constructor(message: string, line?: number) {
    super(message);
    this.line = line;
  }
}

/** A script was stopped for its time, memory or stack, so nobody knows what it would have returned. */
export class JavaScriptLimitError extends JavaScriptError {}
