/** Wraps a run with its trace, its run record and the store. Each is loaded only if the run needs it. */
import type { Config } from '../../config/config.js';
import { threadNumber, type Context } from '../../lib/domain/context.js';
import { hasFailed, type RunEvent, type RunResult } from '../../lib/domain/result.js';
import { mergeUsage } from '../../lib/domain/step-notes.js';
import { withSpan, type Span, type SpanResult } from '../../lib/domain/trace.js';
import { costOf } from '../../lib/domain/usage.js';
import { version } from '../../lib/os/assets.js';
import { messageOf } from '../../lib/util/values.js';
import type { Services } from '../services.js';
import type { Store } from '../store/store.js';
import { isTelemetryOn } from '../telemetry/settings.js';

interface Instrumentation {
  span: Span | undefined;
  store(): Promise<Store>;
  onEvent(event: RunEvent): void;
}

export async function withInstrumentation(
  config: Config,
  context: Context,
  services: Services,
  work: (instrumentation: Instrumentation) => Promise<RunResult>,
): Promise<RunResult> {
  const { settings } = config;
  const { env, log } = services;
  let ownStore: Promise<Store> | undefined;
  const store =
    services.store ??
    (() => (ownStore ??= import('../store/open.js').then((m) => m.openStore(settings, services))));
  const { task_evaluate: evaluation } = settings;
  const isScored = typeof evaluation === 'object' ? evaluation.enabled !== false : evaluation;
  const isRecorded = services.origin || settings.task_tracking || isScored;
  const [trace, recorder] = await Promise.all([
    isTelemetryOn(settings.telemetry, env) ? startRunTrace(config, context, services) : undefined,
    isRecorded
      ? import('./recorder.js').then((m) => m.startRecord(config, context, services, store))
      : undefined,
  ]);

  async function finish(): Promise<void> {
    await Promise.all([trace?.close(), recorder?.evaluate()]);
    await ownStore?.then((opened) => opened.close()).catch((error: unknown) => log.debug(messageOf(error)));
  }

  const onEvent = (event: RunEvent): void => recorder?.onEvent(event);
  try {
    const result = await withSpan(
      trace?.span,
      () => work({ span: trace?.span, store, onEvent }),
      describeRunEnd,
    );
    await recorder?.end(result);
    return result;
  } catch (error) {
    await recorder?.fail(error);
    throw error;
  } finally {
    if (services.defer) services.defer(finish());
    else await finish();
  }
}

async function startRunTrace(
  { settings }: Config,
  context: Context,
  { env, cwd, log, secrets, origin }: Services,
): Promise<{ span: Span; close(): Promise<void> }> {
  const { startTrace } = await import('../telemetry/tracer.js');
  const { event, repository } = context;
  const attributes = {
    'visor.event': event,
    'visor.run.id': origin?.id,
    'visor.repository': repository && `${repository.owner}/${repository.name}`,
    'visor.thread.number': threadNumber(context),
  };
  const options = { settings: settings.telemetry, env, cwd, log, mask: secrets.mask, version: version() };
  return startTrace('visor.run', attributes, options);
}

function describeRunEnd(result: RunResult): SpanResult {
  const { usage } = mergeUsage(result.steps);
  return {
    attributes: {
      'visor.run.stopped': result.stopped,
      'visor.run.input_tokens': usage.input,
      'visor.run.output_tokens': usage.output,
      'visor.run.cache_read_tokens': usage.cached,
      'visor.run.cache_write_tokens': usage.cacheWrite ?? 0,
      'visor.run.cost_usd': costOf(usage),
    },
    error: result.stopped !== 'paused' && hasFailed(result) ? 'The run failed.' : undefined,
  };
}
