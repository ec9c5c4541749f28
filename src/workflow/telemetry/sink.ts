import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';

/** Where the spans of one run go. */
export interface SpanSink {
  /** For messages. It holds no credential. */
  description: string;
  /** Not called again before it has settled. */
  write(spans: ReadableSpan[]): Promise<void>;
  /** Breaks off a write that is still going. */
  abandon?(): void;
}
