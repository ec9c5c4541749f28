/** Implements the engine's `EngineHost` with the real step types. */
import { withTracing } from '../../ai/tools/tool.js';
import { schemaOf } from '../../config/config.js';
import { expandActionsStyle, withConfigEnv } from '../../config/lang/expand.js';
import { renderValue } from '../../config/lang/templates.js';
import type { Finding } from '../../lib/domain/issue.js';
import type { StepOutcome, StepReport } from '../../lib/domain/result.js';
import { mergeUsage } from '../../lib/domain/step-notes.js';
import { schemaViolations } from '../../lib/os/json-schema.js';
import { isDictionary, mapStrings, type Dictionary } from '../../lib/util/values.js';
import { finalizeFindings, identifyDisproved } from '../../review/findings/finalize.js';
import type { EngineHost, HookItem, StepFrame } from '../engine/host.js';
import { createStepFiles, createToolContext, createWorkflowCaller, type StepCall } from '../steps/call.js';
import { renderContent } from '../steps/content.js';
import { StepFault } from '../steps/faults.js';
import { STEP_TYPES, stepTraits, type StepModule } from '../steps/registry.js';
import { resolveSchema } from '../steps/schemas.js';
import type { StepMocks, WorkflowInvocation } from './invocation.js';
import { withSandbox } from './step-sandbox.js';

export function createEngineHost(
  { config, services, emit, span, mocks }: WorkflowInvocation,
  callFor: (frame: StepFrame) => StepCall,
): EngineHost {
  const maxInitItems = Number(withConfigEnv(services.env, config.settings.env).MAX_ON_INIT_ITEMS);
  return {
    traits(step) {
      const traits = stepTraits(step, config);
      // A list of mocks is used up in order, so forEach items with nested steps must run one at a time.
      return mocks?.mockStep && step.type === 'workflow' ? { ...traits, serial: true } : traits;
    },
    runStep: async (frame) =>
      withNestedUsage(await withSandbox(callFor(frame)), (call) => runStep(call, mocks)),
    runToolOrWorkflow: async (item, args, frame) =>
      withNestedUsage(await withSandbox(callFor(frame)), (call) => runHookItem(item, args, call, mocks)),
    async schemaViolations(frame, output) {
      if (!schemaOf(frame.step.definition)) return [];
      const call = callFor(frame);
      const schema = await resolveSchema(call, createStepFiles(call));
      return schema ? schemaViolations(schema, output) : [];
    },
    evaluate: (source, frame) => callFor(frame).evaluate({ source }, 'source'),
    render(value, frame) {
      const call = callFor(frame);
      return renderValue(
        mapStrings(value, (text) => expandActionsStyle(text, call.env)),
        call.scope(),
      );
    },
    maxInitItems: maxInitItems >= 1 ? Math.floor(maxInitItems) : undefined,
    emit,
    span,
    log: services.log,
    clock: services.clock,
    signal: services.signal,
  };
}

/** Adds the usage of the workflows that a step runs, also as tools, to the step's own. */
async function withNestedUsage(
  call: StepCall,
  work: (call: StepCall) => Promise<StepOutcome>,
): Promise<StepOutcome> {
  const nested: StepReport[] = [];
  const outcome = await work({
    ...call,
    async runWorkflow(...given) {
      const result = await call.runWorkflow(...given);
      for (const step of result.steps) nested.push(step);
      return result;
    },
  });
  return nested.length > 0 ? { ...outcome, usage: mergeUsage([outcome, ...nested]).usage } : outcome;
}

async function runStep(call: StepCall, mocks: StepMocks | undefined): Promise<StepOutcome> {
  let outcome: StepOutcome;
  try {
    outcome = (await mocks?.mockStep?.(call)) ?? (await runStepType(call));
  } catch (error) {
    if (!(error instanceof StepFault)) throw error;
    return error.outcome;
  }
  if (outcome.findings) outcome = await finalizeOutcome(call, outcome);
  if (outcome.fault || outcome.failed || outcome.skipped) return outcome;
  const { appendix = [], ...rest } = outcome;
  const content = await renderContent(call, createStepFiles(call), outcome, call.services.log);
  return { ...rest, content: [...content, ...appendix] };
}

async function runStepType(call: StepCall): Promise<StepOutcome> {
  // The config has been checked, so the type is known.
  const { run } = (await STEP_TYPES[call.step.type]?.load()) as StepModule;
  return run(call as StepCall<never>);
}

async function finalizeOutcome(
  { step, config, context, runState, services }: StepCall,
  outcome: StepOutcome,
): Promise<StepOutcome> {
  const { output, reviewCache, findings: reported = [] } = outcome;
  await Promise.allSettled(runState.pendingScans);
  const options = { fromModel: STEP_TYPES[step.type]?.asksModel ?? false, mask: services.secrets.mask };
  const finalize = <T extends Finding>(given: T[]) =>
    finalizeFindings(given, runState.change, {
      ...options,
      suppression: config.settings.output?.suppressionEnabled !== false,
      dismissals: context.dismissals,
    });
  const { findings, dropped } = await finalize(reported);
  const { findings: remarks } = await finalize(outcome.remarks ?? []);
  const disproved = await identifyDisproved(outcome.dropped ?? [], runState.change, options);
  // Conditions read `output.issues`, and must not see what was filtered or suppressed.
  const isStale =
    isDictionary(output) && Array.isArray(output.issues) && output.issues.length !== findings.length;
  return {
    ...outcome,
    output: isStale ? { ...output, issues: findings } : output,
    findings,
    dropped: [...disproved, ...dropped],
    ...(outcome.remarks && { remarks }),
    ...(remarks.length > 0 && reviewCache && { reviewCache: { ...reviewCache, remarks } }),
  };
}

async function runHookItem(
  item: HookItem,
  args: Dictionary,
  call: StepCall,
  mocks: StepMocks | undefined,
): Promise<StepOutcome> {
  const mocked = mocks?.mockHookItem?.(item, call);
  if (mocked) return mocked;
  if (item.workflow !== undefined) {
    const { callWorkflow, findWorkflow } = await import('../steps/call-workflow.js');
    const request = {
      inputs: args,
      overrides: item.overrides,
      outputMapping: item.output_mapping,
      name: item.workflow,
    };
    const caller = createWorkflowCaller(call);
    return callWorkflow(caller, await findWorkflow(caller, item.workflow), request);
  }
  const { resolveTool } = await import('../steps/tools/resolve.js');
  const tool = await resolveTool(createToolContext(call), item.tool ?? '');
  return { output: await withTracing(tool, call.span).call(args, call.services.signal) };
}
