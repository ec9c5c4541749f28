/** Runs a config. Every entry point ends up in `run`. */
import { setMaxListeners } from 'node:events';
import type { Config } from '../../config/config.js';
import { toStep } from '../../config/graph.js';
import type { Settings } from '../../config/settings-keys.js';
import { changedFiles, withDisplay, type Context } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import type { RunEvent, RunResult } from '../../lib/domain/result.js';
import { splitActionVariables } from '../../lib/os/action-variables.js';
import { Resources } from '../../lib/util/resources.js';
import { messageOf, once, type Dictionary } from '../../lib/util/values.js';
import { openChange, type Change } from '../../review/input/change.js';
import { runEngine } from '../engine/engine.js';
import { planRun, type RunPlan, type StepSelection, type TagFilter } from '../engine/plan.js';
import { openMemory } from '../memory/store.js';
import type { Services } from '../services.js';
import type { RunState, StepCall } from '../steps/call.js';
import { expandEnv } from '../steps/templates.js';
import { createCallFactory } from './call-factory.js';
import { createEngineHost } from './engine-host.js';
import { withInstrumentation } from './instrumentation.js';
import type { InvocationRequest, StepMocks, WorkflowInvocation } from './invocation.js';
import type { Journal } from './journal.js';
import { withSandbox } from './step-sandbox.js';
import { evaluateWorkflowOutputs } from './workflow-outputs.js';
import { enterWorkspace } from './workspace.js';

const DEFAULTS = { parallelism: 3, workflowDepth: 3, maxTokens: 3_000_000 };

export interface RunOptions extends Partial<Pick<StepSelection, 'events' | 'requested' | 'exempt'>> {
  /** Replaces the config's `tag_filter`. */
  tags?: TagFilter;
  /** Replaces top-level keys of the config. */
  settings?: Settings;
  /** For steps that set no `timeout`. */
  timeoutMs?: number;
  codeContext?: RunState['codeContext'];
  inputs?: Dictionary;
  /** Lets the run pause at a `human-input` step, or resume from one. */
  journal?: Journal;
  /** For `visor test`. */
  mocks?: StepMocks;
  /** For a caller that uses the config's tools by itself. `work` gets what a step named `id` would get. */
  inPlaceOfSteps?: { id: string; work(call: StepCall): Promise<void> };
  onEvent?(event: RunEvent): void;
}

export function plan(config: Config, context: Context, options: RunOptions): RunPlan {
  const { events = [context.event], requested, exempt, tags = config.settings.tag_filter } = options;
  return planRun(config, { events, requested, exempt, tags, changedPaths: changedPaths(context) });
}

const changedPaths = (context: Context): string[] => changedFiles(context).map((file) => file.filename);

export async function run(
  baseConfig: Config,
  givenContext: Context,
  givenServices: Services,
  options: RunOptions = {},
): Promise<RunResult> {
  const overrides = Object.entries(options.settings ?? {}).filter(([, value]) => value !== undefined);
  const settings: Settings = { ...baseConfig.settings, ...Object.fromEntries(overrides) };
  const config = { ...baseConfig, settings, ...(options.inPlaceOfSteps && { steps: new Map() }) };
  const context = withDisplay(givenContext, settings.review);
  const planned = plan(config, context, options);
  const { env, withheld } = splitActionVariables(givenServices.env);
  const baseServices = { ...givenServices, env };
  return withInstrumentation(config, context, baseServices, async ({ span, store, onEvent }) => {
    const resources = new Resources();
    try {
      const { workspace, services } = await enterWorkspace(settings.workspace, baseServices, resources);
      const start = {
        config,
        context,
        events: options.events ?? [context.event],
        callerEnv: {},
        withheldEnv: withheld,
        services,
        runState: {
          ...createRunState(config, context, services, options),
          config,
          resources,
          workspace,
          store,
        },
        inputs: { ...defaultInputs(config), ...options.inputs },
        pathPrefix: '',
        depth: 0,
        timeouts: { any: options.timeoutMs },
        span,
        journal: options.journal,
        journalKey: '',
        mocks: options.mocks,
        emit(event: RunEvent) {
          onEvent(event);
          options.onEvent?.(event);
        },
      };
      return await runInvocation(start, planned, options.inPlaceOfSteps);
    } finally {
      await resources.close(baseServices.log);
    }
  });
}

export const defaultInputs = ({ settings }: Config): Dictionary =>
  Object.fromEntries((settings.inputs ?? []).map((input) => [input.name, input.default]));

function createRunState(
  { settings }: Config,
  context: Context,
  services: Services,
  options: RunOptions,
): Omit<RunState, 'config' | 'resources' | 'workspace' | 'store'> {
  const { head, log, clock, secrets } = services;
  const change = openChange(changedFiles(context), head);
  const limits = {
    concurrency: settings.max_ai_concurrency,
    maxTokens: settings.limits?.max_tokens || DEFAULTS.maxTokens,
    maxCost: settings.limits?.max_cost,
    models: settings.models,
  };
  return {
    codeContext: options.codeContext ?? 'diff',
    previousRecords: context.previousRecords,
    onProgress: options.onEvent,
    change,
    reviewInput: lazyReviewInput(settings, change, services),
    models: once(async () =>
      (await import('../../ai/client/models.js')).createModelClient(limits, {
        log,
        clock,
        mask: secrets.mask,
      }),
    ),
    sessions: options.journal?.sessions ?? new Map(),
    pendingScans: [],
  };
}

const lazyReviewInput = (
  { review = {} }: Settings,
  change: Change,
  { base }: Services,
): RunState['reviewInput'] =>
  once(async () => {
    const { gatherReviewInput } = await import('../../review/input/review-input.js');
    return gatherReviewInput(change, base, review);
  });

async function runInvocation(
  start: Omit<WorkflowInvocation, 'memory' | 'runNested'>,
  planned: RunPlan,
  inPlaceOfSteps?: RunOptions['inPlaceOfSteps'],
): Promise<RunResult> {
  const startedAt = Date.now();
  const { config, context, services, journal, journalKey } = start;
  const { settings } = config;
  // Every running step adds an abort listener, and Node warns above ten.
  setMaxListeners(0, services.signal);
  const memorySettings = expandEnv(services.env, settings.memory ?? {});
  const { startFolder } = start.runState.workspace;
  const memory = await openMemory(memorySettings, startFolder, journal?.memoryAt(journalKey)).catch(
    (error: unknown) => Promise.reject(new UserError(messageOf(error), { cause: error })),
  );
  const invocation: WorkflowInvocation = {
    ...start,
    memory,
    runNested: (next) => runNested(invocation, next),
  };
  const callFor = createCallFactory(invocation);
  if (inPlaceOfSteps) {
    const step = toStep(inPlaceOfSteps.id, { type: 'noop' }, 0);
    await inPlaceOfSteps.work(
      await withSandbox(callFor({ step, event: undefined, locals: { outputs: {} } })),
    );
  }
  const liveHost = createEngineHost(invocation, callFor);
  const host = journal?.wrapHost(liveHost, journalKey) ?? liveHost;
  const { locals, ...result } = await runEngine(config, planned, host, {
    maxParallelism: settings.max_parallelism ?? DEFAULTS.parallelism,
    failFast: settings.fail_fast ?? false,
  });
  if (result.stopped === 'paused') journal?.markInterrupted(journalKey);
  const outputs =
    result.stopped === 'paused' ? undefined : await evaluateWorkflowOutputs(invocation, callFor, locals);
  return { context, ...result, outputs, startedAt, durationMs: Date.now() - startedAt };
}

async function runNested(parent: WorkflowInvocation, request: InvocationRequest): Promise<RunResult> {
  const limit = parent.config.settings.limits?.max_workflow_depth ?? DEFAULTS.workflowDepth;
  if (parent.depth >= limit) {
    throw new Error(
      `Workflow nesting depth limit exceeded: more than ${limit} levels. Raise limits.max_workflow_depth.`,
    );
  }
  const config = inheritCallerSettings(request.config, parent.config);
  const runState = request.config.settings.review
    ? {
        ...parent.runState,
        reviewInput: lazyReviewInput(config.settings, parent.runState.change, parent.services),
      }
    : parent.runState;
  return runInvocation(
    { ...parent, ...request, config, runState, depth: parent.depth + 1, emit: () => undefined },
    planRun(config, { events: request.events, tags: 'off', changedPaths: changedPaths(request.context) }),
  );
}

const INHERITED_SETTINGS = [
  ...(['ai_provider', 'ai_model', 'ai_mcp_servers', 'max_parallelism', 'max_ai_concurrency'] as const),
  ...(['ai_effort', 'review', 'output', 'sandbox', 'sandbox_defaults'] as const),
];
const MERGED_SETTINGS = ['tools', 'limits', 'sandboxes'] as const;

/** A workflow inherits its caller's models, tools and limits, unless it sets its own. */
export function inheritCallerSettings(workflow: Config, caller: Config): Config {
  const [own, inherited] = [workflow.settings, caller.settings];
  const settings = [
    ...INHERITED_SETTINGS.map((key) => [key, own[key] ?? inherited[key]]),
    ...MERGED_SETTINGS.map((key) => [key, { ...inherited[key], ...own[key] }]),
  ];
  return {
    ...workflow,
    settings: { ...own, ...Object.fromEntries(settings) },
    workflows: new Map([...caller.workflows, ...workflow.workflows]),
  };
}
