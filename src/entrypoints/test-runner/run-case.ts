/** Runs one test case: its hooks, its stages or conversation turns, and its assertions. */
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { toMilliseconds } from '../../config/durations.js';
import { keyPosition } from '../../config/positions.js';
import type { ChatMessage } from '../../lib/domain/context.js';
import { formatProblem } from '../../lib/domain/problem.js';
import type { Execution } from '../../lib/domain/result.js';
import { runShell } from '../../lib/os/process.js';
import { createSecrets } from '../../lib/os/secrets.js';
import { formatDuration } from '../../lib/util/deadline.js';
import { createLog } from '../../lib/util/log.js';
import { messageOf, toList, type Env } from '../../lib/util/values.js';
import { chatReplies, outputText } from '../../review/report/chat.js';
import type { Services } from '../../workflow/services.js';
import type { Store } from '../../workflow/store/store.js';
import { checkStage } from './assert/check-stage.js';
import { describeFailure, type TestFailure } from './assert/matchers.js';
import type { ConversationTurn, SelectedCase, TestStage } from './cases.js';
import type { Suite } from './load-suites.js';
import { PLACEHOLDER_REPLY, runsForReal } from './mocks.js';
import type { CaseResult, TestResult } from './reports.js';
import {
  runStage,
  withEnvOverrides,
  type CaseRun,
  type StageObservations,
  type StageOptions,
} from './run-stage.js';
import type { Hook } from './suite-keys.js';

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

  const hookOptions = { cwd: suite.folder, env: withEnvOverrides(services.env, env) };
  secrets.addFrom(hookOptions.env);
  const describe = (failure: TestFailure): string => describeFailure(failure, secrets.mask);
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

/** Each case has its own secrets, so values from other cases are not masked. Info logs need `--debug`. */
function createCaseServices(services: Services, name: string, storeDirectory: string): Services {
  const secrets = createSecrets(services.env);
  const log = createLog((level, message) =>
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
    const env = withEnvOverrides(services.env, setup.env);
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

interface ConversationState {
  messages: ChatMessage[];
  /** The reply of the previous turn's run. */
  reply?: string;
}

function messagesForTurn(
  { replies, message }: ConversationTurn,
  { messages, reply }: ConversationState,
): ChatMessage[] {
  const answered = replies.length === 0 && reply ? [{ role: 'assistant', text: reply }] : replies;
  return [...messages, ...answered, message];
}

function withConversation(stage: TestStage, turn: ConversationTurn, messages: ChatMessage[]): TestStage {
  const { transport, threadId, message: current } = turn;
  const conversation = { transport, thread: { id: threadId }, messages, current, attributes: {} };
  const execution_context = { ...stage.setup.execution_context, conversation };
  return { ...stage, setup: { ...stage.setup, execution_context } };
}

/** The reply to a turn: the first text among the turn's mocks, else the last message that the run would have posted. */
function findReply(
  turn: ConversationTurn,
  { result }: StageObservations,
  { config, options }: CaseRun,
): string | undefined {
  const mocked = Object.entries(turn.mocks).flatMap(([name, mock]) => {
    const type = config.steps.get(name.replace(/\[\]$/, ''))?.type ?? 'ai';
    const isReply = !['human-input', 'command'].includes(type) && !runsForReal(options, type);
    return isReply ? toList(mock).map(outputText) : [];
  });
  return mocked.find(Boolean) ?? chatReplies(config, result).findLast((text) => text !== PLACEHOLDER_REPLY);
}

const DEFAULT_TIMEOUT_MS = 30_000;

interface HookOptions {
  cwd: string;
  env: Env;
  /** Not set for clean-up hooks, which must run even after an interrupt. */
  signal?: AbortSignal;
}

/** Runs the named hook if it is defined. Resolves to the failure, or to undefined on success. */
export async function runHook<Name extends string>(
  hooks: Partial<Record<Name, Hook>>,
  name: Name,
  options: HookOptions,
): Promise<TestFailure | undefined> {
  const hook: Hook | undefined = hooks[name];
  if (hook === undefined) return undefined;
  const { exec, timeout } = typeof hook === 'string' ? { exec: hook, timeout: undefined } : hook;
  const failure = (what: string): TestFailure => ({
    at: keyPosition(hooks, name),
    message: `The ${name} hook ${what}`,
  });
  try {
    const timeoutMs = toMilliseconds(timeout) ?? DEFAULT_TIMEOUT_MS;
    const { exitCode, stopped, stdout, stderr } = await runShell(exec, { ...options, timeoutMs });
    if (stopped === 'timeout') return failure(`failed: it timed out after ${formatDuration(timeoutMs)}.`);
    if (exitCode === 0) return undefined;
    const printed = String(stderr).trim() || String(stdout).trim();
    return { ...failure(`failed with exit code ${exitCode}.`), ...(printed && { actual: printed }) };
  } catch (error) {
    return failure(`failed: ${messageOf(error)}`);
  }
}
