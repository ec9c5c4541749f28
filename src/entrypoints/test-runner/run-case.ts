/** Runs one test case: its hooks, its stages or conversation turns, and its assertions. */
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
import { describeFailure, type AssertionFailure } from './assert/failure.js';
import { withConversation, messagesForTurn, findReply, type ConversationState } from './conversation.js';
import type { SelectedCase } from './filter.js';
import { runHook } from './hooks.js';
import type { CaseResult, TestResult } from './results.js';
import { runStage, withOwnEnv, type CaseRun, type StageOptions } from './run-stage.js';
import type { Suite } from './suite.js';

export async function runCase(
  suite: Suite,
  selected: SelectedCase,
  options: StageOptions,
): Promise<CaseResult> {
  const started = performance.now();
  const { name, kind, hooks, problems, env } = selected.testCase;
  const storeDirectory = join(tmpdir(), `visor-case-${randomUUID()}`);
  const services = createCaseServices(suite.services, name, storeDirectory);
  const { log, secrets, signal } = services;
  const toResult = (errors: string[], stages?: TestResult[]): CaseResult => ({
    name,
    errors,
    stages,
    durationMs: performance.now() - started,
  });
  const caseErrors = problems.filter(({ severity }) => severity === 'error');
  if (caseErrors.length > 0)
    return toResult(caseErrors.map((problem) => secrets.mask(formatProblem(problem))));

  const hookOptions = { cwd: suite.folder, env: withOwnEnv(services.env, env) };
  secrets.addFrom(hookOptions.env);
  const describe = (failure: AssertionFailure): string => describeFailure(failure, secrets.mask);
  try {
    const setupFailure =
      (await runHook(suite.hooks, 'before_each', { ...hookOptions, signal })) ??
      (await runHook(hooks, 'before', { ...hookOptions, signal }));
    if (setupFailure) return toResult([describe(setupFailure)]);
    const stages = await runStages(selected, { config: suite.config, services, kind, posted: [], options });
    if (kind === 'single') return toResult(stages.flatMap(({ errors }) => errors));
    return toResult(
      stages.flatMap((stage) => stage.errors.map((error) => `[${stage.name}] ${error}`)),
      stages,
    );
  } finally {
    const failures = [
      await runHook(hooks, 'after', hookOptions),
      await runHook(suite.hooks, 'after_each', hookOptions),
    ];
    for (const failure of failures) if (failure) log.warn(describe(failure));
    await rm(storeDirectory, { recursive: true, force: true });
  }
}

/**
 * Each case has its own secrets, so that values from other cases are not masked in its output. Info logs need
 * `--debug`.
 */
function createCaseServices(services: Services, name: string, storeDirectory: string): Services {
  const secrets = createSecrets(services.env);
  const log = logTo((level, message) =>
    services.log[level === 'info' ? 'debug' : level](secrets.mask(`${name}: ${message}`)),
  );
  // A temporary store keeps the case's schedules away from a real server.
  const store = async (): Promise<Store> =>
    (await import('../../workflow/store/files/file-store.js')).openFileStore(storeDirectory, { log });
  return { ...services, secrets, log, store };
}

async function runStages({ testCase, stages }: SelectedCase, caseRun: CaseRun): Promise<TestResult[]> {
  const { config, services, kind } = caseRun;
  const wanted = new Set(stages);
  const results: TestResult[] = [];
  const caseHistory: Execution[] = [];
  const thread: ConversationState = { messages: [] };
  // A conversation turn depends on the earlier turns, so those run too, but without their assertions.
  const last = testCase.stages.findLastIndex((stage) => wanted.has(stage));
  for (const stage of kind === 'conversation' ? testCase.stages.slice(0, last + 1) : stages) {
    const started = performance.now();
    const { name, turn, skip, setup } = stage;
    if (skip) {
      results.push({ name, errors: [], skipped: skip, durationMs: 0 });
      continue;
    }
    const env = withOwnEnv(services.env, setup.env);
    services.secrets.addFrom(env);
    if (turn) thread.messages = messagesForTurn(turn, thread);
    const observed = await runStage(turn ? withConversation(stage, turn, thread.messages) : stage, caseRun);
    if (turn) thread.reply = findReply(turn, observed, caseRun);
    for (const execution of observed.result.history) caseHistory.push(execution);
    if (!wanted.has(stage)) continue;

    const failures = await checkStage(stage, { ...observed, config, caseHistory }, { ...services, env });
    const errors = failures.map((failure) => describeFailure(failure, services.secrets.mask));
    results.push({ name, errors, durationMs: performance.now() - started });
  }
  return results;
}
