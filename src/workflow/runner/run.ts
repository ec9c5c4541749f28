/** The one thing that the faces call to run a config. */
import { setMaxListeners } from 'node:events';
import type { Config } from '../../config/config.js';
import type { Settings } from '../../config/settings-keys.js';
import { changedFiles, type Context } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import { Resources } from '../../lib/util/resources.js';
import type { RunEvent, RunResult } from '../../lib/domain/result.js';
import { mapStrings, messageOf, once, type Dictionary } from '../../lib/util/values.js';
import { runEngine } from '../engine/engine.js';
import { planRun, type Plan, type Selection, type TagFilter } from '../engine/select.js';
import { openMemory } from '../memory/store.js';
import { expandVariables } from '../../config/lang/expand.js';
import { openChange } from '../../review/input/change.js';
import type { Services, Shared } from '../steps/call.js';
import { callMaker } from './calls.js';
import { engineHost } from './host.js';
import type { Journal } from './journal.js';
import { observed } from './observed.js';
import type { Stage } from './stage.js';
import { workflowOutputs } from './workflow-outputs.js';
import { enterWorkspace } from './workspace.js';

const DEFAULTS = { parallelism: 3, workflowDepth: 3, maxTokens: 3_000_000 };

export interface RunOptions extends Partial<Pick<Selection, 'events' | 'requested' | 'exempt'>> {
  /** Replaces the config's `tag_filter`. */
  tags?: TagFilter;
  /** Replaces top-level keys of the config. */
  settings?: Settings;
  /** For steps that set no `timeout`. */
  timeoutMs?: number;
  codeContext?: Shared['codeContext'];
  inputs?: Dictionary;
  /** Lets the run pause at a question, or go on from one. */
  journal?: Journal;
  onEvent?(event: RunEvent): void;
}

export function plan(config: Config, context: Context, options: RunOptions): Plan {
  const { events = [context.event], requested, exempt, tags = config.settings.tag_filter } = options;
  return planRun(config, { events, requested, exempt, tags, changedPaths: pathsOf(context) });
}

const pathsOf = (context: Context): string[] => changedFiles(context).map((file) => file.filename);

export async function run(
  given: Config,
  context: Context,
  outer: Services,
  options: RunOptions = {},
): Promise<RunResult> {
  const replaced = Object.entries(options.settings ?? {}).filter(([, value]) => value !== undefined);
  const config = { ...given, settings: { ...given.settings, ...Object.fromEntries(replaced) } };
  const planned = plan(config, context, options);
  return observed(config, context, outer, async ({ span, store, onEvent }) => {
    const resources = new Resources();
    try {
      const { workspace, services } = await enterWorkspace(config.settings.workspace, outer, resources);
      const start = {
        config,
        context,
        events: options.events ?? [context.event],
        callerEnv: {},
        services,
        shared: { ...sharedFor(config, context, services, options), config, resources, workspace, store },
        inputs: { ...defaultInputs(config), ...options.inputs },
        prefix: '',
        depth: 0,
        timeouts: { any: options.timeoutMs },
        span,
        journal: options.journal,
        trail: '',
        emit(event: RunEvent) {
          onEvent(event);
          options.onEvent?.(event);
        },
      };
      return await runStage(start, planned);
    } finally {
      await resources.close(outer.log);
    }
  });
}

const defaultInputs = ({ settings }: Config): Dictionary =>
  Object.fromEntries((settings.inputs ?? []).map((input) => [input.name, input.default]));

function sharedFor(
  { settings }: Config,
  context: Context,
  services: Services,
  options: RunOptions,
): Omit<Shared, 'config' | 'resources' | 'workspace' | 'store'> {
  const files = changedFiles(context);
  const limits = {
    concurrency: settings.max_ai_concurrency,
    maxTokens: settings.limits?.max_tokens || DEFAULTS.maxTokens,
  };
  return {
    codeContext: options.codeContext ?? 'diff',
    change: openChange(files, services.head),
    material: materialFor(settings, context, services),
    models: once(async () =>
      (await import('../../ai/client/models.js')).createModels(limits, {
        log: services.log,
        clock: services.clock,
        mask: services.secrets.mask,
      }),
    ),
    sessions: options.journal?.sessions ?? new Map(),
    scans: [],
  };
}

const materialFor = (
  { review = {} }: Settings,
  context: Context,
  { base, log }: Services,
): Shared['material'] =>
  once(async () =>
    (await import('../../review/input/review-input.js')).gatherMaterial(
      changedFiles(context),
      base,
      review,
      log,
    ),
  );

async function runStage(start: Omit<Stage, 'memory' | 'runInner'>, planned: Plan): Promise<RunResult> {
  const startedAt = Date.now();
  const { config, context, services, journal, trail } = start;
  const { settings } = config;
  // Every running step listens for the end of the run.
  setMaxListeners(0, services.signal);
  const memorySettings = mapStrings(settings.memory ?? {}, (text) => expandVariables(text, services.env));
  const stage: Stage = {
    ...start,
    memory: await openMemory(memorySettings, start.shared.workspace.origin, journal?.memoryAt(trail)).catch(
      (error: unknown) => Promise.reject(new UserError(messageOf(error), { cause: error })),
    ),
    runInner: (inner) => runInner(stage, inner),
  };
  const callFor = callMaker(stage);
  const host = engineHost(stage, callFor);
  const { locals, ...result } = await runEngine(config, planned, journal?.follow(host, trail) ?? host, {
    maxParallelism: settings.max_parallelism ?? DEFAULTS.parallelism,
    failFast: settings.fail_fast ?? false,
  });
  if (result.stopped === 'paused') journal?.cut(trail);
  const outputs = result.stopped === 'paused' ? undefined : await workflowOutputs(stage, callFor, locals);
  return { context, ...result, outputs, startedAt, durationMs: Date.now() - startedAt };
}

async function runInner(outer: Stage, inner: Parameters<Stage['runInner']>[0]): Promise<RunResult> {
  const limit = outer.config.settings.limits?.max_workflow_depth ?? DEFAULTS.workflowDepth;
  if (outer.depth >= limit) {
    throw new Error(
      `Workflow nesting depth limit exceeded: more than ${limit} levels. Raise limits.max_workflow_depth.`,
    );
  }
  const config = underCaller(inner.config, outer.config);
  const selection = { events: inner.events, tags: 'off' as const, changedPaths: pathsOf(inner.context) };
  const shared = inner.config.settings.review
    ? { ...outer.shared, material: materialFor(config.settings, inner.context, outer.services) }
    : outer.shared;
  return runStage(
    { ...outer, ...inner, config, shared, depth: outer.depth + 1, emit: () => undefined },
    planRun(config, selection),
  );
}

const INHERITED = [
  ...(['ai_provider', 'ai_model', 'ai_mcp_servers', 'max_parallelism', 'max_ai_concurrency'] as const),
  ...(['review', 'output', 'sandbox', 'sandbox_defaults'] as const),
];
const UNITED = ['tools', 'limits', 'sandboxes'] as const;

/** A workflow uses its caller's models, tools and limits, where it names none of its own. */
export function underCaller(workflow: Config, caller: Config): Config {
  const [own, theirs] = [workflow.settings, caller.settings];
  const settings = [
    ...INHERITED.map((key) => [key, own[key] ?? theirs[key]]),
    ...UNITED.map((key) => [key, { ...theirs[key], ...own[key] }]),
  ];
  return {
    ...workflow,
    settings: { ...own, ...Object.fromEntries(settings) },
    workflows: new Map([...caller.workflows, ...workflow.workflows]),
  };
}
