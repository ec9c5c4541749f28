/** Keeps a run's record, for `visor tasks` and the server's page. A record that cannot be kept costs a warning. */
import type { Config } from '../../config/config.js';
import { threadNumber, type Context } from '../../lib/domain/context.js';
import type { RunEvent, RunResult } from '../../lib/domain/result.js';
import type { RunOrigin, RunRecord, TimelineEntry } from '../../lib/domain/run-record.js';
import { truncate } from '../../lib/util/text.js';
import { addUsage, NO_USAGE, totalTokens } from '../../lib/domain/usage.js';
import { mapStrings, messageOf } from '../../lib/util/values.js';
import { answerOf } from '../../review/report/chat.js';
import { maskResult } from '../../review/report/masking.js';
import { reviewsCode, summarize } from '../../review/findings/summary.js';
import type { Services } from '../steps/call.js';
import { newId, type Store } from '../store/store.js';

const KEPT = { findings: 100, executions: 200, messageChars: 2000, resultChars: 20_000 };

export interface Recorder {
  onEvent(event: RunEvent): void;
  end(result: RunResult): Promise<void>;
  fail(error: unknown): Promise<void>;
  /** Has a model score the run, if the config asks for that. */
  evaluate(): Promise<void>;
}

export const blankRecord = ({ id, ...origin }: RunOrigin, mask: (text: string) => string): RunRecord => ({
  id,
  ...mapStrings(origin, (text) => truncate(mask(text), KEPT.messageChars)),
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
  services: Pick<Services, 'env' | 'log' | 'secrets' | 'origin' | 'signal' | 'clock'>,
  store: () => Promise<Store>,
): Promise<Recorder> {
  const { log, secrets } = services;
  const cut = (text: string, max = KEPT.messageChars): string => truncate(secrets.mask(text), max);
  const record = blankRecord(services.origin ?? originOf(context), secrets.mask);
  let hasWarned = false;

  async function save(news: Partial<RunRecord>, { isAddition = false } = {}): Promise<void> {
    Object.assign(record, news);
    try {
      const runs = (await store()).shelf<RunRecord>('runs');
      if (isAddition) await runs.change(record.id, (known = record) => ({ ...known, ...news }));
      else await runs.put(record.id, record);
    } catch (error) {
      if (!hasWarned) log.warn(`The run is not recorded: ${messageOf(error)}`);
      hasWarned = true;
    }
  }
  const finish = (news: Partial<RunRecord>): Promise<void> =>
    save({ ...news, durationMs: Date.now() - record.startedAt });

  function end(unmasked: RunResult): Promise<void> {
    const result = maskResult(unmasked, secrets.mask);
    const { verdict, findings, troubles, objections } = summarize(result);
    const failed = result.steps.filter((step) => step.status === 'failed' && !step.continueOnFailure);
    const causes = [
      ...troubles,
      ...objections.map(({ checkName: step, message: cause }) => ({ step, cause })),
    ];
    const { stopped } = result;
    const isReview = result.steps.some(reviewsCode);
    // A review that objects has done its job, and its verdict says the rest.
    const isFailed = (isReview ? troubles : failed).length > 0 || stopped !== undefined;
    return finish({
      state: stopped === 'paused' || stopped === 'cancelled' ? stopped : isFailed ? 'failed' : 'completed',
      verdict: isReview ? verdict : undefined,
      result: cut(answerOf(config, unmasked), KEPT.resultChars) || undefined,
      error:
        (stopped !== 'paused' && cut(causes.map(({ step, cause }) => `${step}: ${cause}`).join('\n'))) ||
        undefined,
      findings: findings.slice(0, KEPT.findings).map(({ file, line, severity, ruleId, message }) => ({
        file,
        line,
        severity,
        ruleId,
        message: cut(message),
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
      const entry: TimelineEntry = { step, status, offsetMs, durationMs, tokens: totalTokens(usage) };
      record.usage = addUsage(record.usage, usage);
      if (record.executionCount++ < KEPT.executions) record.timeline.push(entry);
    },
    end,
    fail: (error) => finish({ state: 'failed', error: cut(messageOf(error)) }),
    async evaluate() {
      if (!config.settings.task_evaluate || !['completed', 'failed'].includes(record.state)) return;
      const { evaluationOf } = await import('./evaluation.js');
      const evaluation = await evaluationOf(record, config.settings, services).catch((error: unknown) =>
        log.warn(`The run is not scored: ${messageOf(error)}`),
      );
      if (evaluation) await save({ evaluation }, { isAddition: true });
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
