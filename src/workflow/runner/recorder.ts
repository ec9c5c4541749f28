/** Writes the record of a run, for `visor tasks` and the server's page. A failure to write is only a warning. */
import { reviewsCode } from '../../review/verdict/step-results.js';
import type { Config } from '../../config/config.js';
import { threadNumber, type Context } from '../../lib/domain/context.js';
import type { RunEvent, RunResult } from '../../lib/domain/result.js';
import type { RunOrigin, RunRecord, TimelineEntry } from '../../lib/domain/run-record.js';
import { addUsage, NO_USAGE, totalTokens } from '../../lib/domain/usage.js';
import { truncate } from '../../lib/util/text.js';
import { mapStrings, messageOf } from '../../lib/util/values.js';
import { answerOf } from '../../review/report/chat.js';
import { maskResult } from '../../review/report/masking.js';
import { titleAndMessage } from '../../review/report/wording.js';
import { decideReview } from '../../review/verdict/verdict.js';
import type { Services } from '../services.js';
import { newId, type Store } from '../store/store.js';

const LIMITS = { findings: 100, executions: 200, messageChars: 2000, resultChars: 20_000 };

interface Recorder {
  onEvent(event: RunEvent): void;
  end(result: RunResult): Promise<void>;
  fail(error: unknown): Promise<void>;
  /** Asks a model to score the run, if `task_evaluate` is on. */
  evaluate(): Promise<void>;
}

export const newRunRecord = ({ id, ...origin }: RunOrigin, mask: (text: string) => string): RunRecord => ({
  id,
  ...mapStrings(origin, (text) => truncate(mask(text), LIMITS.messageChars)),
  state: 'working',
  startedAt: Date.now(),
  usage: NO_USAGE,
  findings: [],
  findingCount: 0,
  timeline: [],
  executionCount: 0,
});

export async function startRecord(
  config: Config,
  context: Context,
  services: Services,
  store: () => Promise<Store>,
): Promise<Recorder> {
  const { log, secrets } = services;
  const maskAndTruncate = (text: string, max = LIMITS.messageChars): string =>
    truncate(secrets.mask(text), max);
  const record = newRunRecord(services.origin ?? originOf(context), secrets.mask);
  let hasWarned = false;

  async function save(changes: Partial<RunRecord>, { isPatch = false } = {}): Promise<void> {
    Object.assign(record, changes);
    try {
      const runs = (await store()).collection<RunRecord>('runs');
      if (isPatch) await runs.change(record.id, (stored = record) => ({ ...stored, ...changes }));
      else await runs.put(record.id, record);
    } catch (error) {
      if (!hasWarned) log.warn(`The run is not recorded: ${messageOf(error)}`);
      hasWarned = true;
    }
  }
  const finish = (changes: Partial<RunRecord>): Promise<void> =>
    save({ ...changes, durationMs: Date.now() - record.startedAt });

  function end(unmasked: RunResult): Promise<void> {
    const result = maskResult(unmasked, secrets.mask);
    const { verdict, findings, stepErrors, failedConditions, usage } = decideReview(result);
    const failed = result.steps.filter((step) => step.status === 'failed' && !step.continueOnFailure);
    const causes = [
      ...stepErrors,
      ...failedConditions.map(({ checkName: step, message: cause }) => ({ step, cause })),
    ];
    const { stopped } = result;
    const isReview = result.steps.some(reviewsCode);
    // A review whose conditions fail has still completed. Its verdict shows the failure.
    const isFailed = (isReview ? stepErrors : failed).length > 0 || stopped !== undefined;
    return finish({
      state: stopped === 'paused' || stopped === 'cancelled' ? stopped : isFailed ? 'failed' : 'completed',
      verdict: isReview ? verdict : undefined,
      // The events leave out the items of hooks.
      usage,
      result: maskAndTruncate(answerOf(config, unmasked), LIMITS.resultChars) || undefined,
      error:
        (stopped !== 'paused' &&
          maskAndTruncate(causes.map(({ step, cause }) => `${step}: ${cause}`).join('\n'))) ||
        undefined,
      findings: findings
        .slice(0, LIMITS.findings)
        .map(({ file, line, severity, ruleId, title, message }) => ({
          file,
          line,
          severity,
          ruleId,
          message: maskAndTruncate(titleAndMessage({ title, message })),
        })),
      findingCount: findings.length,
    });
  }

  await save({});
  return {
    onEvent(event) {
      if (event.type !== 'step-executed' || event.execution.isReplayed) return;
      const { step, status, usage = NO_USAGE } = event.execution;
      const durationMs = Math.round(event.execution.durationMs);
      const offsetMs = Math.max(0, Date.now() - durationMs - record.startedAt);
      const entry: TimelineEntry = {
        step,
        status,
        offsetMs,
        durationMs,
        tokens: totalTokens(usage),
        cost: usage.cost,
      };
      record.usage = addUsage(record.usage, usage);
      if (record.executionCount++ < LIMITS.executions) record.timeline.push(entry);
    },
    end,
    fail: (error) => finish({ state: 'failed', error: maskAndTruncate(messageOf(error)) }),
    async evaluate() {
      if (!config.settings.task_evaluate || !['completed', 'failed'].includes(record.state)) return;
      const { evaluateTask } = await import('./task-evaluation.js');
      const evaluation = await evaluateTask(record, config.settings, services).catch((error: unknown) =>
        log.warn(`The run is not scored: ${messageOf(error)}`),
      );
      if (evaluation) await save({ evaluation }, { isPatch: true });
    },
  };
}

function originOf(context: Context): RunOrigin {
  const { conversation, comment, pr, issue, repository, association, event } = context;
  const number = threadNumber(context);
  return {
    id: newId(),
    source: association === undefined ? 'cli' : 'action',
    message: conversation?.current?.text ?? comment?.body ?? (pr ?? issue)?.title ?? event,
    subject: repository && `${repository.owner}/${repository.name}${number ? `#${number}` : ''}`,
  };
}
