import { messageOf } from '../util/values.js';

export type Attributes = Record<string, string | number | boolean | undefined>;

/** A telemetry span. With telemetry off there are none, so code that takes a span also takes `undefined`. */
export interface Span {
  /** `isRemote` marks a request to another service. */
  child(name: string, attributes: Attributes, options?: { isRemote: boolean }): Span;
  end(ending?: SpanResult): void;
}

export interface SpanResult {
  attributes?: Attributes;
  /** Why the work failed. */
  error?: string;
}

/** Ends the span when `work` does. */
export async function withSpan<T>(
  span: Span | undefined,
  work: () => Promise<T>,
  endingOf?: (value: T) => SpanResult,
): Promise<T> {
  try {
    const value = await work();
    span?.end(endingOf?.(value));
    return value;
  } catch (error) {
    span?.end({ error: messageOf(error) });
    throw error;
  }
}
