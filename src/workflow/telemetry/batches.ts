/** Takes the place of the SDK's batch processor, which drops spans in a burst and reports only to a global. */
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { untilAborted, withDeadline } from '../../lib/util/deadline.js';
import { messageOf, once } from '../../lib/util/values.js';
import type { SpanSink } from './sink.js';

/** Well under the few megabytes that collectors take in one request. */
const BATCH_SIZE = 1000;
const BATCH_DELAY_MS = 2000;
const SHUTDOWN_LIMIT_MS = 5000;

/** Nothing of it rejects. `warn` hears of the first failure only. */
export function batchesTo(sink: SpanSink, warn: (message: string) => void): SpanProcessor {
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
    // While the run lasts, a later batch may get through. After it, someone is waiting.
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
      else timer ??= setTimeout(flush, BATCH_DELAY_MS).unref();
    },
    forceFlush: flush,
    shutdown: once(async () => {
      state = 'closing';
      await withDeadline(new AbortController().signal, SHUTDOWN_LIMIT_MS, (signal) =>
        untilAborted(flush(), signal),
      ).catch(fail);
      state = 'closed';
      sink.abandon?.();
    }),
  };
}
