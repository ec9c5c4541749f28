/** One case, from its first hook to its verdict. */
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { logTo } from '../../lib/util/log.js';
import { formatProblem } from '../../lib/domain/problem.js';
import type { Execution } from '../../lib/domain/result.js';
import { createSecrets } from '../../lib/os/secrets.js';
import type { Services } from '../../workflow/steps/call.js';
import type { Store } from '../../workflow/store/store.js';
import { checkStage } from './assert/check-stage.js';
import { describeFailure, type Failure } from './assert/failure.js';
import { inConversation, messagesAt, replyTo, type Thread } from './conversation.js';
import type { Chosen } from './filter.js';
import { runHook } from './hooks.js';
import type { CaseResult, Verdict } from './results.js';
import { runStage, withOwnEnv, type CaseRun, type StageOptions } from './run-stage.js';
import type { Suite } from './suite.js';

export async function runCase(suite: Suite, chosen: Chosen, options: StageOptions): Promise<CaseResult> {
  const started = performance.now();
  const { name, kind, hooks, problems, env } = chosen.testCase;
  const scratch = join(tmpdir(), `visor-case-${randomUUID()}`);
  const services = caseServices(suite.services, name, scratch);
  const { log, secrets, signal } = services;
  const ending = (errors: string[], stages?: Verdict[]): CaseResult => ({
    name,
    errors,
    stages,
    durationMs: performance.now() - started,
  });
  const mistakes = problems.filter(({ severity }) => severity === 'error');
  if (mistakes.length > 0) return ending(mistakes.map((problem) => secrets.mask(formatProblem(problem))));

  const place = { cwd: suite.folder, env: withOwnEnv(services.env, env) };
  secrets.addFrom(place.env);
  const describe = (failure: Failure): string => describeFailure(failure, secrets.mask);
  try {
    const unprepared =
      (await runHook(suite.hooks, 'before_each', { ...place, signal })) ??
      (await runHook(hooks, 'before', { ...place, signal }));
    if (unprepared) return ending([describe(unprepared)]);
    const stages = await runStages(chosen, { config: suite.config, services, kind, posted: [], options });
    if (kind === 'single') return ending(stages.flatMap(({ errors }) => errors));
    return ending(
      stages.flatMap((stage) => stage.errors.map((error) => `[${stage.name}] ${error}`)),
      stages,
    );
  } finally {
    const failures = [await runHook(hooks, 'after', place), await runHook(suite.hooks, 'after_each', place)];
    for (const failure of failures) if (failure) log.warn(describe(failure));
    await rm(scratch, { recursive: true, force: true });
  }
}

/** Its own secrets, so that no other case's values are masked in what it posts. Steps' chatter needs `--debug`. */
function caseServices(services: Services, name: string, scratch: string): Services {
  const secrets = createSecrets(services.env);
  const log = logTo((level, message) =>
    services.log[level === 'info' ? 'debug' : level](secrets.mask(`${name}: ${message}`)),
  );
  // What a case schedules must not reach a real server.
  const store = async (): Promise<Store> =>
    (await import('../../workflow/store/files/file-store.js')).openFileStore(scratch, { log });
  return { ...services, secrets, log, store };
}

async function runStages({ testCase, stages }: Chosen, caseRun: CaseRun): Promise<Verdict[]> {
  const { config, services, kind } = caseRun;
  const wanted = new Set(stages);
  const verdicts: Verdict[] = [];
  const caseHistory: Execution[] = [];
  const thread: Thread = { messages: [] };
  // A turn makes no sense without those before it, so they run too, unchecked.
  const last = testCase.stages.findLastIndex((stage) => wanted.has(stage));
  for (const stage of kind === 'conversation' ? testCase.stages.slice(0, last + 1) : stages) {
    const started = performance.now();
    const { name, turn, skip, setup } = stage;
    if (skip) {
      verdicts.push({ name, errors: [], skipped: skip, durationMs: 0 });
      continue;
    }
    const env = withOwnEnv(services.env, setup.env);
    services.secrets.addFrom(env);
    if (turn) thread.messages = messagesAt(turn, thread);
    const observed = await runStage(turn ? inConversation(stage, turn, thread.messages) : stage, caseRun);
    if (turn) thread.reply = replyTo(turn, observed, caseRun);
    for (const execution of observed.result.history) caseHistory.push(execution);
    if (!wanted.has(stage)) continue;

    const failures = await checkStage(stage, { ...observed, config, caseHistory }, { ...services, env });
    const errors = failures.map((failure) => describeFailure(failure, services.secrets.mask));
    verdicts.push({ name, errors, durationMs: performance.now() - started });
  }
  return verdicts;
}
