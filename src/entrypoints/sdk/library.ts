import { systemClock } from '../../lib/util/clock.js';
import { resolve } from 'node:path';
import { allowedRemotes, readConfig } from '../../config/configs.js';
import { formatResult } from '../shared/formats.js';
import { localServices, localStart, requestedSteps } from '../shared/local.js';
import { run } from '../../workflow/runner/run.js';
import type { Config } from '../../config/config.js';
import { diskProject, type Project } from '../../config/project.js';
import { conversationOf } from '../../lib/domain/context.js';
import { logTo } from '../../lib/util/log.js';
import { ProblemsError } from '../../lib/domain/problem.js';
import { isDictionary } from '../../lib/util/values.js';
import { createSecrets } from '../../lib/os/secrets.js';
import { maskResult } from '../../review/report/masking.js';
import { isTelemetryOn, sinkName } from '../../workflow/telemetry/settings.js';
import { analysisOf } from './analysis.js';
import type { AnalysisResult, RunChecksOptions, VisorConfig } from './types.js';

/** The file that a loaded config came from, which its relative paths start at. */
const origins = new WeakMap<object, string>();

/** In a program a key may be `undefined`, which YAML has no word for. What has none stays the same object. */
function withoutUnset<T>(value: T): T {
  if (!isDictionary(value) && !Array.isArray(value)) return value;
  const members = Object.entries(value);
  const kept = members.flatMap(([key, member]) =>
    member === undefined ? [] : [[key, withoutUnset(member)]],
  );
  if (kept.length === members.length && kept.every(([, member], index) => member === members[index]?.[1]))
    return value;
  return Array.isArray(value) ? (kept.map(([, member]) => member) as T) : Object.fromEntries(kept);
}

async function open(
  source: string | Partial<VisorConfig> | undefined,
  cwd: string,
  strict = false,
): Promise<{ config: Config; project: Project }> {
  const location = typeof source === 'object' ? origins.get(source.steps ?? source) : source;
  const project = diskProject(cwd, location);
  const given = typeof source === 'object' ? { data: withoutUnset(source), location } : source;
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
  const local = localServices({
    project,
    env,
    log,
    secrets,
    signal,
    clock: systemClock,
    allowedRemotes: allowedRemotes(env),
  });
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
