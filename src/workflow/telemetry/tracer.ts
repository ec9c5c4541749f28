/** Each run has a provider of its own and registers nothing, so runs side by side share no state. */
import { resolve } from 'node:path';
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
import type { TelemetrySettings } from '../../config/service-keys.js';
import type { Log } from '../../lib/util/log.js';
import type { Attributes, Span } from '../../lib/domain/trace.js';
import { mapStrings, messageOf, type Env } from '../../lib/util/values.js';
import { expandVariables } from '../../config/lang/expand.js';
import { batchesTo } from './batches.js';
import { consoleSink, fileSink } from './line-sinks.js';
import { sinkName } from './settings.js';
import type { SpanSink } from './sink.js';

/** https://www.w3.org/TR/trace-context/#traceparent-header */
const TRACEPARENT = /^(?!ff)[\da-f]{2}-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/;

export interface TracePlace {
  settings: TelemetrySettings | undefined;
  env: Env;
  cwd: string;
  log: Log;
  mask: (text: string) => string;
  version: string;
}

export interface Trace {
  span: Span;
  /** Writes what is left, within a few seconds. It never rejects. */
  close(): Promise<void>;
}

/** The root span of one run. A sink that cannot be used costs a warning, and the spans go nowhere. */
export async function startTrace(name: string, attributes: Attributes, place: TracePlace): Promise<Trace> {
  const { env, log, mask, version } = place;
  const warn = (message: string): undefined => void log.warn(mask(message));
  const sink = await openSink(place).catch((error) => warn(`Telemetry is off. ${messageOf(error)}`));
  const provider = new BasicTracerProvider({
    resource: resourceFromAttributes({
      'service.name': env.OTEL_SERVICE_NAME || 'visor',
      'service.version': version,
    }),
    sampler: new AlwaysOnSampler(),
    spanProcessors: sink ? [batchesTo(sink, warn)] : [],
  });
  const tracer = provider.getTracer('visor', version);
  const unended = new Set<Span>();

  const masked = (given: Attributes = {}): Attributes =>
    mapStrings(Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)), mask);

  function startSpan(parent: Context, title: string, given: Attributes, isRemote = false): Span {
    const kind = isRemote ? SpanKind.CLIENT : SpanKind.INTERNAL;
    const recording = tracer.startSpan(mask(title), { kind, attributes: masked(given) }, parent);
    const inside = trace.setSpan(ROOT_CONTEXT, recording);
    const span: Span = {
      child: (childName, childAttributes, options) =>
        startSpan(inside, childName, childAttributes, options?.isRemote),
      end({ attributes: outcome, error } = {}) {
        if (!unended.delete(span)) return;
        recording.setAttributes(masked(outcome));
        if (error !== undefined) recording.setStatus({ code: SpanStatusCode.ERROR, message: mask(error) });
        recording.end();
      },
    };
    unended.add(span);
    return span;
  }

  return {
    span: startSpan(outerContext(env), name, attributes),
    close() {
      // What a cancelled run left going is what its reader looks for.
      for (const span of unended) span.end({ error: 'The run ended before this did.' });
      return provider.shutdown();
    },
  };
}

async function openSink({ settings = {}, env, cwd, log }: TracePlace): Promise<SpanSink> {
  const { file, otlp = {} } = mapStrings(settings, (text) => expandVariables(text, env));
  const name = sinkName(settings, env);
  if (name === 'file') return fileSink(resolve(cwd, env.VISOR_TRACE_DIR || file?.dir || 'output/traces'));
  if (name === 'console') return consoleSink(log);
  if (name === 'otlp') return (await import('./otlp-sink.js')).otlpSink(otlp, env, cwd);
  throw new Error(`No sink is named "${name}". Choose from: file, otlp, console.`);
}

function outerContext(env: Env): Context {
  const [, traceId = '', spanId = '', flags = ''] = TRACEPARENT.exec(env.TRACEPARENT?.trim() ?? '') ?? [];
  const parent = { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true };
  return isSpanContextValid(parent) ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT;
}
