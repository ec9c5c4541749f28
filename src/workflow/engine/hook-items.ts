/** Runs `on_init`, and the items in a hook's `run` list. */
import type { Hook } from '../../config/step-keys.js';
import type { Execution, StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, messageOf, toList, type Dictionary } from '../../lib/util/values.js';
import { evaluateKey } from './conditions.js';
import { withStepTextForm, withLocals } from './frames.js';
import type { HookItem, StepFrame } from './host.js';
import { addInnerHistory, addStepUsage, stepStateOf, type Run } from './state.js';

const MAX_INIT_ITEMS = 50;

export const hookItemName = (item: HookItem): string => item.step ?? item.workflow ?? item.tool ?? '';

const toItems = (list: unknown): HookItem[] =>
  toList(list).flatMap((item) =>
    isDictionary(item) ? [item] : typeof item === 'string' && item ? [{ step: item }] : [],
  );

/**
 * Yields the items of a hook's `run`, then of its `run_js`. Each item's `with` is rendered just before the item
 * runs.
 */
export async function* hookItems(run: Run, hook: Hook, frame: () => StepFrame): AsyncGenerator<HookItem> {
  async function renderWith(item: HookItem, isTemplate: (value: unknown) => boolean): Promise<HookItem> {
    const templates = Object.fromEntries(
      Object.entries(item.with ?? {}).filter(([, value]) => isTemplate(value)),
    );
    return {
      ...item,
      with: { ...item.with, ...((await run.host.render(templates, frame())) as Dictionary) },
    };
  }
  for (const item of toItems(hook.run)) yield await renderWith(item, () => true);
  // Only strings that appear in the script's source are templates. Other strings may come from a pull request.
  const isInScriptSource = (value: unknown): boolean =>
    typeof value === 'string' && String(hook.run_js).includes(value);
  for (const item of toItems(await evaluateKey(run, frame(), 'run_js', hook.run_js)))
    yield await renderWith(item, isInScriptSource);
}

/** Runs one item without its conditions or hooks, and adds it to the history under the name of the frame's step. */
export async function runHookItem(run: Run, item: HookItem, frame: StepFrame): Promise<Execution> {
  const started = performance.now();
  const outcome = await catchStepError(async () => {
    const args = item.with ?? {};
    if (item.step === undefined) return run.host.runToolOrWorkflow(item, args, frame);
    const step = run.config.steps.get(item.step);
    if (!step) throw new Error(`No step is named "${item.step}".`);
    const ran = await run.host.runStep({ ...withLocals(frame, { args }), step });
    return { ...ran, output: withStepTextForm(run, step, ran.output) };
  });
  const { inner = [], fault, failed, issues = [], usage, models } = outcome;
  const name = hookItemName(item);
  const execution: Execution = {
    step: name,
    status: fault || failed ? 'failed' : 'success',
    output: outcome.output === undefined ? { issues } : outcome.output,
    issues,
    fault,
    usage,
    models,
    durationMs: performance.now() - started,
  };
  addStepUsage(run, frame.step, { usage });
  const { hasBrokenCondition, notices } = outcome;
  if (hasBrokenCondition) stepStateOf(run, frame.step).hookNotes.push({ hasBrokenCondition, notices });
  addInnerHistory(run, frame.step, [...inner.map((e) => ({ ...e, step: `${name}.${e.step}` })), execution]);
  return execution;
}

export const failureMessageOf = ({ fault, issues }: Execution): string =>
  fault?.message ?? issues.find((issue) => issue.kind !== 'finding')?.message ?? 'one of its steps failed';

/** Runs `on_init`. The frame reads from `results`, so each item sees the outputs of the items before it. */
export async function runOnInit(run: Run, frame: StepFrame, results: Dictionary): Promise<void> {
  const limit = run.host.maxInitItems ?? MAX_INIT_ITEMS;
  let count = 0;
  for await (const item of hookItems(run, frame.step.definition.on_init ?? {}, () => frame)) {
    if (++count > limit)
      throw new Error(
        `on_init may run at most ${limit} items. Gather them in a workflow, or set MAX_ON_INIT_ITEMS.`,
      );
    const execution = await runHookItem(run, item, frame);
    if (execution.status === 'failed') {
      throw new Error(`on_init item "${hookItemName(item)}" failed: ${failureMessageOf(execution)}`);
    }
    results[item.as ?? hookItemName(item)] = execution.output;
  }
}

/** Turns an exception into a step outcome with an error. */
export async function catchStepError(work: () => Promise<StepOutcome>): Promise<StepOutcome> {
  try {
    return await work();
  } catch (error) {
    return { fault: { ruleId: 'error', message: messageOf(error) } };
  }
}
