/** Implements the library's `loadConfig` and `runChecks`. */
import { resolve } from 'node:path';
import type { Config } from '../../config/config.js';
import { parseAllowedRemotes, readConfig } from '../../config/load.js';
import { diskProject, type Project } from '../../config/project.js';
import { conversationFromMessage } from '../../lib/domain/context.js';
import { ProblemsError } from '../../lib/domain/problem.js';
import type { RunResult } from '../../lib/domain/result.js';
import { mergeUsage } from '../../lib/domain/step-notes.js';
import { createSecrets } from '../../lib/os/secrets.js';
import { systemClock } from '../../lib/util/clock.js';
import { createLog } from '../../lib/util/log.js';
import { groupBy, isDictionary, sum } from '../../lib/util/values.js';
import { usageJson } from '../../review/report/json.js';
import { maskResult } from '../../review/report/masking.js';
import { run } from '../../workflow/runner/run.js';
import { isTelemetryOn, sinkName } from '../../workflow/telemetry/settings.js';
import { formatResult } from '../shared/format-result.js';
import { createLocalServices, prepareLocalRun, resolveRequestedSteps } from '../shared/local-services.js';
import { escapeCommandsOnRunner } from '../shared/workflow-commands.js';
import type { AnalysisResult, RunChecksOptions, VisorConfig } from './types.js';

/** The file that each loaded config came from. Relative paths in the config resolve against that file. */
const configLocations = new WeakMap<object, string>();

/** Removes `undefined` values, which YAML cannot express. An object that has none is returned without being copied. */
function omitUndefined<T>(value: T): T {
  if (!isDictionary(value) && !Array.isArray(value)) return value;
  const members = Object.entries(value);
  const kept = members.flatMap(([key, member]) =>
    member === undefined ? [] : [[key, omitUndefined(member)]],
  );
  if (kept.length === members.length && kept.every(([, member], index) => member === members[index]?.[1]))
    return value;
  return Array.isArray(value) ? (kept.map(([, member]) => member) as T) : Object.fromEntries(kept);
}

async function readProjectConfig(
  source: string | Partial<VisorConfig> | undefined,
  cwd: string,
  strict = false,
): Promise<{ config: Config; project: Project }> {
  const location = typeof source === 'object' ? configLocations.get(source.steps ?? source) : source;
  const project = diskProject(cwd, location);
  const input = typeof source === 'object' ? { data: omitUndefined(source), location } : source;
  const { config, warnings } = await readConfig(input, {
    project,
    allowedRemotes: parseAllowedRemotes(process.env),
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
  const { settings, location } = (await readProjectConfig(source, process.cwd(), strict)).config;
  const steps = (settings.steps ?? {}) as NonNullable<VisorConfig['steps']>;
  configLocations.set(steps, location);
  return { ...settings, version: settings.version ?? '1.0', steps, checks: steps };
}

export async function runChecks(options: RunChecksOptions): Promise<AnalysisResult> {
  const cwd = resolve(options.cwd ?? '');
  const { config, project } = await readProjectConfig(
    options.config ?? options.configPath,
    cwd,
    options.strictValidation,
  );
  const env = { ...process.env };
  const secrets = createSecrets(env);
  const { telemetry } = config.settings;
  // The console telemetry sink logs its spans at the `info` level.
  const showsInfo = isTelemetryOn(telemetry, env) && sinkName(telemetry, env) === 'console';
  const log = createLog((level, message) => {
    if (options.debug || (level === 'info' ? showsInfo : level !== 'debug'))
      process.stderr.write(escapeCommandsOnRunner(env, `${secrets.mask(message)}\n`));
  });
  const signal = options.signal ?? new AbortController().signal;
  const local = createLocalServices({
    project,
    env,
    log,
    secrets,
    signal,
    clock: systemClock,
    allowedRemotes: parseAllowedRemotes(env),
  });
  const requested = resolveRequestedSteps(config, options.checks);
  const { event, change, ...start } = await prepareLocalRun(config, local, {
    requested,
    alwaysChange: true,
    codeContext: local.git ? undefined : false,
  });

  const { cliMessage, hooks } = options.executionContext ?? {};
  const result = await run(
    config,
    { event, pr: change?.pr, conversation: conversationFromMessage(cliMessage) },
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
    ...toAnalysisResult(masked, { isGitRepository: local.git !== undefined, workingDirectory: cwd }),
    formatted: format && (await formatResult(masked, format, { mask: secrets.mask })),
  };
}

function toAnalysisResult(
  result: RunResult,
  directoryInfo: { isGitRepository: boolean; workingDirectory: string },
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
      ...directoryInfo,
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
    ...usageJson(mergeUsage(steps).usage),
  };
}
