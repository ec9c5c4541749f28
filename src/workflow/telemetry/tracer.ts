/** Traces a run. Each run has its own provider and registers no global, so parallel runs share no state. */
import {
  isSpanContextValid,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
  type Context,
} from '@opentelemetry/api';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { AlwaysOnSampler, BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
import { resolve } from 'node:path';
import { expandVariables } from '../../config/lang/expand.js';
import type { TelemetrySettings } from '../../config/service-keys.js';
import type { Attributes, Span } from '../../lib/domain/trace.js';
import type { Log } from '../../lib/util/log.js';
import { mapStrings, messageOf, type Env } from '../../lib/util/values.js';
import { parsePairs, sinkName } from './settings.js';
import { createBatchProcessor, createConsoleSink, createFileSink, type SpanSink } from './sinks.js';

/** https://www.w3.org/TR/trace-context/#traceparent-header */
const TRACEPARENT = /^(?!ff)[\da-f]{2}-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/;

interface TraceOptions {
  settings: TelemetrySettings | undefined;
  env: Env;
  cwd: string;
  log: Log;
  mask: (text: string) => string;
  version: string;
}

interface Trace {
  span: Span;
  /** Writes the remaining spans, within a few seconds. Never rejects. */
  close(): Promise<void>;
}

/** Starts the root span of a run. If the sink cannot be opened, logs a warning and discards the spans. */
export async function startTrace(
  name: string,
  attributes: Attributes,
  tracing: TraceOptions,
): Promise<Trace> {
  const { env, log, mask, version } = tracing;
  const warn = (message: string): undefined => void log.warn(mask(message));
  const sink = await openSink(tracing).catch((error) => warn(`Telemetry is off. ${messageOf(error)}`));
  const provider = new BasicTracerProvider({
    resource: resourceFromAttributes({
      'service.name': 'visor',
      'service.version': version,
      ...mapStrings(Object.fromEntries(parsePairs(env.OTEL_RESOURCE_ATTRIBUTES ?? '')), mask),
      ...(env.OTEL_SERVICE_NAME && { 'service.name': env.OTEL_SERVICE_NAME }),
    }),
    sampler: new AlwaysOnSampler(),
    spanProcessors: sink ? [createBatchProcessor(sink, warn)] : [],
  });
  const tracer = provider.getTracer('visor', version);
  const openSpans = new Set<Span>();

  const maskAttributes = (given: Attributes = {}): Attributes =>
    mapStrings(Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)), mask);

  function startSpan(parent: Context, title: string, given: Attributes, isRemote = false): Span {
    const kind = isRemote ? SpanKind.CLIENT : SpanKind.INTERNAL;
    const recording = tracer.startSpan(mask(title), { kind, attributes: maskAttributes(given) }, parent);
    const inside = trace.setSpan(ROOT_CONTEXT, recording);
    const span: Span = {
      child: (childName, childAttributes, options) =>
        startSpan(inside, childName, childAttributes, options?.isRemote),
      end({ attributes: outcome, error } = {}) {
        if (!openSpans.delete(span)) return;
        recording.setAttributes(maskAttributes(outcome));
        if (error !== undefined) recording.setStatus({ code: SpanStatusCode.ERROR, message: mask(error) });
        recording.end();
      },
    };
    openSpans.add(span);
    return span;
  }

  return {
    span: startSpan(parentContext(env), name, attributes),
    close() {
      // Export the open spans too: they show what a cancelled run was still doing.
      for (const span of openSpans) span.end({ error: 'The run ended before this did.' });
      return provider.shutdown();
    },
  };
}

async function openSink({ settings = {}, env, cwd, log }: TraceOptions): Promise<SpanSink> {
  const { file, otlp = {} } = mapStrings(settings, (text) => expandVariables(text, env));
  const name = sinkName(settings, env);
  if (name === 'file')
    return createFileSink(resolve(cwd, env.VISOR_TRACE_DIR || file?.dir || 'output/traces'));
  if (name === 'console') return createConsoleSink(log);
  if (name === 'otlp') return (await import('./otlp-sink.js')).createOtlpSink(otlp, env, cwd);
  throw new Error(`No sink is named "${name}". Choose from: file, otlp, console.`);
}

function parentContext(env: Env): Context {
  const [, traceId = '', spanId = '', flags = ''] = TRACEPARENT.exec(env.TRACEPARENT?.trim() ?? '') ?? [];
  const parent = { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true };
  return isSpanContextValid(parent) ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT;
}
