/** The sinks that take a line of JSON for each span. */
import { randomBytes } from 'node:crypto';
import { appendFile, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { SpanKind, SpanStatusCode, type HrTime } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import type { Log } from '../../lib/util/log.js';
import type { SpanSink } from './sink.js';

export function fileSink(folder: string): SpanSink {
  // Not the trace's id, which all runs under one TRACEPARENT share.
  const name = `${new Date().toISOString().replace(/[:.]/g, '-')}-${randomBytes(4).toString('hex')}.ndjson`;
  return {
    description: folder,
    async write(spans) {
      await mkdir(folder, { recursive: true });
      await appendFile(join(folder, name), spans.map((span) => `${spanLine(span)}\n`).join(''));
    },
  };
}

export const consoleSink = (log: Log): SpanSink => ({
  description: 'the log',
  write: async (spans) => spans.forEach((span) => log.info(spanLine(span))),
});

const millisecondsOf = ([seconds, nanoseconds]: HrTime): number => seconds * 1000 + nanoseconds / 1e6;

function spanLine(span: ReadableSpan): string {
  const { traceId, spanId } = span.spanContext();
  return JSON.stringify({
    traceId,
    spanId,
    parentSpanId: span.parentSpanContext?.spanId,
    name: span.name,
    kind: SpanKind[span.kind],
    startTime: new Date(millisecondsOf(span.startTime)),
    endTime: new Date(millisecondsOf(span.endTime)),
    durationMs: millisecondsOf(span.duration),
    attributes: span.attributes,
    status: { code: SpanStatusCode[span.status.code], message: span.status.message },
  });
}
