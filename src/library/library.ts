import { resolve } from 'node:path';
import { allowedRemotes, readConfig } from '../app/configs.js';
import { formatResult } from '../app/formats.js';
import { localServices, localStart, requestedSteps } from '../app/local.js';
import { run } from '../app/run.js';
import type { Config } from '../config/config.js';
import { diskProject, type Project } from '../config/project.js';
import { conversationOf } from '../core/context.js';
import { logTo } from '../core/log.js';
import { ProblemsError } from '../core/problem.js';
import type { RunResult } from '../core/result.js';
import { groupBy, sum } from '../core/values.js';
import { createSecrets } from '../host/secrets.js';
import { maskResult } from '../report/masking.js';
import { isTelemetryOn, sinkName } from '../telemetry/settings.js';
import type { AnalysisResult, RunChecksOptions, VisorConfig } from './types.js';

/** The file that a loaded config came from, which its relative paths start at. */
const origins = new WeakMap<object, string>();

async function open(
  source: string | Partial<VisorConfig> | undefined,
  cwd: string,
  strict = false,
): Promise<{ config: Config; project: Project }> {
  const location = typeof source === 'object' ? origins.get(source.steps ?? source) : source;
  const project = diskProject(cwd, location);
  const given = typeof source === 'object' ? { data: source, location } : source;
  const { config, warnings } = await readConfig(given, {
    project,
    allowedRemotes: allowedRemotes(process.env),
  });
  const unknown = warnings.filter(({ kind }) => kind === 'unknown-key');
  if (strict && unknown.length > 0)
    throw new ProblemsError(unknown.map((problem) => ({ ...problem, severity: 'error' })));
  return { config, project };
}

export async function loadConfig(
  source: string | Partial<VisorConfig> | undefined,
  strict?: boolean,
): Promise<VisorConfig> {
  const { settings, location } = (await open(source, process.cwd(), strict)).config;
  const steps = (settings.steps ?? {}) as NonNullable<VisorConfig['steps']>;
  origins.set(steps, location);
  return { ...settings, version: settings.version ?? '1.0', steps, checks: steps };
}

export async function runChecks(options: RunChecksOptions): Promise<AnalysisResult> {
  const cwd = resolve(options.cwd ?? '');
  const { config, project } = await open(options.config ?? options.configPath, cwd, options.strictValidation);
  const env = { ...process.env };
  const secrets = createSecrets(env);
  const { telemetry } = config.settings;
  // That sink writes its spans as lines of `info`.
  const showsInfo = isTelemetryOn(telemetry, env) && sinkName(telemetry, env) === 'console';
  const log = logTo((level, message) => {
    if (options.debug || (level === 'info' ? showsInfo : level !== 'debug'))
      process.stderr.write(`${secrets.mask(message)}\n`);
  });
  const signal = options.signal ?? new AbortController().signal;
  const local = localServices({ project, env, log, secrets, signal, allowedRemotes: allowedRemotes(env) });
  const requested = requestedSteps(config, options.checks);
  const { event, change, ...start } = await localStart(config, local, {
    requested,
    alwaysChange: true,
    codeContext: local.git ? undefined : false,
  });

  const { cliMessage, hooks } = options.executionContext ?? {};
  const result = await run(
    config,
    { event, pr: change?.pr, conversation: conversationOf(cliMessage) },
    {
      ...local,
      base: change?.base ?? local.base,
      askHuman: async (question) => cliMessage ?? hooks?.onHumanInput?.(question),
    },
    {
      ...start,
      requested,
      tags: options.tagFilter,
      timeoutMs: options.timeoutMs,
      settings: { max_parallelism: options.maxParallelism, fail_fast: options.failFast },
    },
  );
  const masked = maskResult(result, secrets.mask);
  const format = options.output?.format;
  return {
    ...analysisOf(masked, { isGitRepository: local.git !== undefined, workingDirectory: cwd }),
    formatted: format && (await formatResult(masked, format, { mask: secrets.mask })),
  };
}

function analysisOf(
  result: RunResult,
  place: { isGitRepository: boolean; workingDirectory: string },
): AnalysisResult {
  const { context, steps, history, startedAt, durationMs } = result;
  const { title = '', body = '', author = '', base = '', head = '', files = [] } = context.pr ?? {};
  const checks = steps.map(({ step, runs, skip, issues, durationMs: totalDuration }) => ({
    checkName: step,
    totalRuns: runs.success + runs.failed,
    successfulRuns: runs.success,
    failedRuns: runs.failed,
    skipped: skip !== undefined,
    skipReason: skip?.reason,
    issuesFound: issues.length,
    totalDuration,
  }));
  const outputs = [...groupBy(history, ({ step }) => step)].map(([step, all]) => [
    step,
    all.map(({ output }) => output),
  ]);
  return {
    reviewSummary: { issues: steps.flatMap((step) => step.issues), history: Object.fromEntries(outputs) },
    checksExecuted: checks.filter((check) => !check.skipped).map((check) => check.checkName),
    executionTime: durationMs,
    timestamp: new Date(startedAt).toISOString(),
    repositoryInfo: {
      title,
      body,
      author,
      base,
      head,
      files,
      totalAdditions: sum(files.map((file) => file.additions)),
      totalDeletions: sum(files.map((file) => file.deletions)),
      ...place,
    },
    executionStatistics: {
      totalChecksConfigured: checks.length,
      totalExecutions: sum(checks.map((check) => check.totalRuns)),
      successfulExecutions: sum(checks.map((check) => check.successfulRuns)),
      failedExecutions: sum(checks.map((check) => check.failedRuns)),
      skippedChecks: checks.filter((check) => check.skipped).length,
      totalDuration: durationMs,
      checks,
    },
  };
}
