/** Hands the engine its step types. */
import { schemaOf } from '../../config/config.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, mapStrings, type Dictionary } from '../../lib/util/values.js';
import type { EngineHost, Frame, HelperItem } from '../engine/host.js';
import { schemaViolations } from '../../lib/os/json-schema.js';
import { expandActionsStyle } from '../../config/lang/expand.js';
import { renderValue } from '../../config/lang/templates.js';
import { settleFindings } from '../../review/findings/settle.js';
import type { StepCall } from '../steps/call.js';
import { contentOf } from '../steps/content.js';
import { StepFault } from '../steps/faults.js';
import { STEP_TYPES, traitsOf, type StepModule } from '../steps/registry.js';
import { resolveSchema } from '../steps/schemas.js';
import { traced } from '../../ai/tools/tool.js';
import type { Stage } from './stage.js';

export function engineHost({ services, emit, span }: Stage, callFor: (frame: Frame) => StepCall): EngineHost {
  return {
    traits(step) {
      const traits = traitsOf(step);
      // A stand-in hands out its answers in turn, which for inner steps is item order only if items never overlap.
      return services.standIn && step.type === 'workflow' ? { ...traits, serial: true } : traits;
    },
    runStep: (frame) => runStep(callFor(frame)),
    runHelper: (item, args, frame) => runHelper(item, args, callFor(frame)),
    async schemaViolations(frame, output) {
      const schema = schemaOf(frame.step.definition) && (await resolveSchema(callFor(frame)));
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
    emit,
    span,
    log: services.log,
    clock: services.clock,
    signal: services.signal,
  };
}

async function runStep(call: StepCall): Promise<StepOutcome> {
  let outcome: StepOutcome;
  try {
    outcome = (await call.services.standIn?.(call)) ?? (await runType(call));
  } catch (error) {
    if (!(error instanceof StepFault)) throw error;
    return error.outcome;
  }
  if (outcome.findings) outcome = await settle(call, outcome);
  if (outcome.fault || outcome.failed || outcome.skipped) return outcome;
  const { postscript = [], ...rest } = outcome;
  return { ...rest, content: [...(await contentOf(call, outcome)), ...postscript] };
}

async function runType(call: StepCall): Promise<StepOutcome> {
  // The config has been checked, so the type is known.
  const { run } = (await STEP_TYPES[call.step.type]?.load()) as StepModule;
  return run(call as StepCall<never>);
}

async function settle(
  { step, config, shared, services }: StepCall,
  outcome: StepOutcome,
): Promise<StepOutcome> {
  const { output, findings: given = [] } = outcome;
  await Promise.allSettled(shared.scans);
  const { findings, dropped } = await settleFindings(given, shared.change, {
    fromModel: STEP_TYPES[step.type]?.asksModel ?? false,
    suppression: config.settings.output?.suppressionEnabled !== false,
    mask: services.secrets.mask,
  });
  // Conditions read `output.issues`, and must not see what was filtered or suppressed.
  const isStale =
    isDictionary(output) && Array.isArray(output.issues) && output.issues.length !== findings.length;
  return {
    ...outcome,
    output: isStale ? { ...output, issues: findings } : output,
    findings,
    dropped: [...(outcome.dropped ?? []), ...dropped],
  };
}

async function runHelper(item: HelperItem, args: Dictionary, call: StepCall): Promise<StepOutcome> {
  const answer = call.services.helperStandIn?.(item, call);
  if (answer) return answer;
  if (item.workflow !== undefined) {
    const { callWorkflow, findWorkflow } = await import('../steps/workflows.js');
    const request = {
      inputs: args,
      overrides: item.overrides,
      outputMapping: item.output_mapping,
      name: item.workflow,
    };
    return callWorkflow(call, await findWorkflow(call, item.workflow), request);
  }
  const { resolveTool } = await import('../steps/tools/toolbox.js');
  const tool = await resolveTool(call, item.tool ?? '');
  return { output: await traced(tool, call.span).call(args, call.services.signal) };
}
