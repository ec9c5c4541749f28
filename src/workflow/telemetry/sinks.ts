/** Batches the spans of a run, and writes them to a file or the log. The OTLP sink has its own file. */
import { SpanKind, SpanStatusCode, type HrTime } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { randomBytes } from 'node:crypto';
import { appendFile, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { untilAborted, withDeadline } from '../../lib/util/deadline.js';
import type { Log } from '../../lib/util/log.js';
import { messageOf, once } from '../../lib/util/values.js';

/** Where the spans of one run go. */
export interface SpanSink {
  /** Names the sink in messages. Contains no credential. */
  description: string;
  /** Never called while an earlier write is pending. */
  write(spans: ReadableSpan[]): Promise<void>;
  /** Cancels a pending write. */
  abandon?(): void;
}

export function createFileSink(folder: string): SpanSink {
  // The name is not the trace id, because all runs under one TRACEPARENT share that id.
  const name = `${new Date().toISOString().replace(/[:.]/g, '-')}-${randomBytes(4).toString('hex')}.ndjson`;
  return {
    description: folder,
    async write(spans) {
      await mkdir(folder, { recursive: true });
      await appendFile(join(folder, name), spans.map((span) => `${spanToJson(span)}\n`).join(''));
    },
  };
}

export const createConsoleSink = (log: Log): SpanSink => ({
  description: 'the log',
  write: async (spans) => spans.forEach((span) => log.info(spanToJson(span))),
});

const hrTimeToMs = ([seconds, nanoseconds]: HrTime): number => seconds * 1000 + nanoseconds / 1e6;

function spanToJson(span: ReadableSpan): string {
  const { traceId, spanId } = span.spanContext();
  return JSON.stringify({
    traceId,
    spanId,
    parentSpanId: span.parentSpanContext?.spanId,
    name: span.name,
    kind: SpanKind[span.kind],
    startTime: new Date(hrTimeToMs(span.startTime)),
    endTime: new Date(hrTimeToMs(span.endTime)),
    durationMs: hrTimeToMs(span.duration),
    attributes: span.attributes,
    status: { code: SpanStatusCode[span.status.code], message: span.status.message },
  });
}

/** Well under the few megabytes that collectors take in one request. */
const BATCH_SIZE = 1000;
const BATCH_DELAY_MS = 2000;
const SHUTDOWN_LIMIT_MS = 5000;

/**
 * Replaces the SDK's batch processor, which drops spans in a burst and reports errors only to a global
 * handler. No method rejects. Only the first failure is passed to `warn`.
 */
export function createBatchProcessor(sink: SpanSink, warn: (message: string) => void): SpanProcessor {
  const waiting: ReadableSpan[] = [];
  let writing = Promise.resolve();
  let timer: NodeJS.Timeout | undefined;
  let state: 'open' | 'closing' | 'closed' = 'open';
  let hasWarned = false;

  function fail(error: unknown): void {
    // With several addresses to try, Node gives one error for each and no message of its own.
    const reason = messageOf(error instanceof AggregateError ? error.errors[0] : error);
    if (!hasWarned) warn(`Telemetry could not be written to ${sink.description}: ${reason}`);
    hasWarned = true;
    // During the run, a later batch may succeed. At shutdown, give up so that the user does not wait.
    if (state === 'closing') state = 'closed';
  }

  function flush(): Promise<void> {
    clearTimeout(timer);
    timer = undefined;
    const batch = waiting.splice(0);
    if (batch.length > 0)
      writing = writing.then(() => (state === 'closed' ? undefined : sink.write(batch))).catch(fail);
    return writing;
  }

  return {
    onStart: () => undefined,
    onEnd(span) {
      if (state !== 'open') return;
      if (waiting.push(span) >= BATCH_SIZE) void flush();
      else timer ??= setTimeout(() => void flush(), BATCH_DELAY_MS).unref();
    },
    forceFlush: flush,
    shutdown: once(async () => {
      state = 'closing';
      await withDeadline({}, SHUTDOWN_LIMIT_MS, (signal) => untilAborted(flush(), signal)).catch(fail);
      state = 'closed';
      sink.abandon?.();
    }),
  };
}
