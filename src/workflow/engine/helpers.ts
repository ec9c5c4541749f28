/** The `run` items of hooks, and `on_init`, whose items run without gates, conditions or hooks of their own. */
import type { Hook } from '../../config/step-keys.js';
import type { Execution, StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, messageOf, toList, type Dictionary } from '../../lib/util/values.js';
import { evaluateKey } from './expressions.js';
import { withLocals } from './frames.js';
import type { Frame, HelperItem } from './host.js';
import { addInnerHistory, type Run } from './state.js';

const MAX_INIT_ITEMS = 50;

export const nameOf = (item: HelperItem): string => item.step ?? item.workflow ?? item.tool ?? '';

const toItems = (list: unknown): HelperItem[] =>
  toList(list).flatMap((item) =>
    isDictionary(item) ? [item] : typeof item === 'string' && item ? [{ step: item }] : [],
  );

/** A hook's `run`, then what its `run_js` gives, each with its `with` rendered when its turn has come. */
export async function* runItems(run: Run, hook: Hook, frame: () => Frame): AsyncGenerator<HelperItem> {
  async function rendered(item: HelperItem, isTemplate: (value: unknown) => boolean): Promise<HelperItem> {
    const templates = Object.fromEntries(
      Object.entries(item.with ?? {}).filter(([, value]) => isTemplate(value)),
    );
    return {
      ...item,
      with: { ...item.with, ...((await run.host.render(templates, frame())) as Dictionary) },
    };
  }
  for (const item of toItems(hook.run)) yield await rendered(item, () => true);
  // What the script did not spell out may be a pull request's own words, and stays data.
  const isSpelledOut = (value: unknown): boolean =>
    typeof value === 'string' && String(hook.run_js).includes(value);
  for (const item of toItems(await evaluateKey(run, frame(), 'run_js', hook.run_js)))
    yield await rendered(item, isSpelledOut);
}

/** Runs one item on behalf of the frame's step, and enters it in the history under that step's name. */
export async function callHelper(run: Run, item: HelperItem, frame: Frame): Promise<Execution> {
  const started = performance.now();
  const outcome = await attempt(async () => {
    const args = item.with ?? {};
    if (item.step === undefined) return run.host.runHelper(item, args, frame);
    const step = run.config.steps.get(item.step);
    if (!step) throw new Error(`No step is named "${item.step}".`);
    return run.host.runStep({ ...withLocals(frame, { args }), step });
  });
  const { inner = [], fault, failed, issues = [], usage, models } = outcome;
  const name = nameOf(item);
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
  addInnerHistory(run, frame.step, [...inner.map((e) => ({ ...e, step: `${name}.${e.step}` })), execution]);
  return execution;
}

export const whyFailed = ({ fault, issues }: Execution): string =>
  fault?.message ?? issues.find((issue) => issue.kind !== 'finding')?.message ?? 'one of its steps failed';

/** Fills `results`, which the frame already reads, so that each item sees those before it. */
export async function initialise(run: Run, frame: Frame, results: Dictionary): Promise<void> {
  let count = 0;
  for await (const item of runItems(run, frame.step.definition.on_init ?? {}, () => frame)) {
    if (++count > MAX_INIT_ITEMS)
      throw new Error(`on_init may run at most ${MAX_INIT_ITEMS} items. Gather them in a workflow.`);
    const execution = await callHelper(run, item, frame);
    if (execution.status === 'failed') {
      throw new Error(`on_init item "${nameOf(item)}" failed: ${whyFailed(execution)}`);
    }
    results[item.as ?? nameOf(item)] = execution.output;
  }
}

/** Turns an exception into the outcome of a broken step. */
export async function attempt(work: () => Promise<StepOutcome>): Promise<StepOutcome> {
  try {
    return await work();
  } catch (error) {
    return { fault: { ruleId: 'error', message: messageOf(error) } };
  }
}
