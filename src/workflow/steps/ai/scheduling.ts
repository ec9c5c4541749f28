/** Tells the engine which lenses start together, and which need not wait for the overview. */
import type { Config, Step } from '../../../config/config.js';
import type { StepTraits } from '../../engine/host.js';

const HOOKS = ['on_init', 'on_success', 'on_fail', 'on_finish'];
/** The keys that decide a step's model, tools and time limit. */
const MODEL_KEY = /^(ai|ai_\w+|env|timeout|sandbox)$/;
/** The variables that hold other steps' results, and the Liquid tags that load a file which might read them. */
const RESULTS = /\b(outputs\w*|dependencies)\b|\{%-?\s*(include|render|layout)\b/;

const hasAny = ({ definition }: Step, keys: string[]): boolean => keys.some((key) => definition[key]);

export function lensTraits(step: Step, config: Config): Partial<StepTraits> {
  if (step.type !== 'ai' || step.schema !== 'code-review') return {};
  // `on_init` may run another lens of the group, and each would wait for the other.
  if (hasAny(step, ['reuse_ai_session', 'forEach', 'on_init'])) return {};
  const modelKeys = Object.entries(step.definition).filter(([key]) => MODEL_KEY.test(key));
  return {
    groupKey: JSON.stringify(modelKeys.sort(([a], [b]) => a.localeCompare(b))),
    startsBeside: mayReadResults(step, config)
      ? []
      : step.parents.filter((parent) => isPlainOverview(parent, config)),
  };
}

function mayReadResults(step: Step, { settings }: Config): boolean {
  const { prompt, appendPrompt, description, ...otherKeys } = step.definition;
  const mayBeFile = !/\s|\{\{/.test(String(prompt).trim()) || otherKeys.template?.file;
  // In a prompt's prose these are ordinary words.
  const liquid = JSON.stringify([prompt, appendPrompt]).match(/\{\{.*?\}\}|\{%.*?%\}/g);
  const { fail_if, failure_conditions, tools, ai_mcp_servers } = settings;
  const code = JSON.stringify([liquid, otherKeys, fail_if, failure_conditions, tools, ai_mcp_servers]);
  return Boolean(mayBeFile) || hasAny(step, HOOKS) || RESULTS.test(code.replace(/\\+[nt]/g, ' '));
}

/** An overview whose result cannot stop, skip or reroute its dependents, and which changes no files. */
function isPlainOverview(step: Step, { settings }: Config): boolean {
  const canStopRun =
    settings.fail_fast ||
    settings.routing?.defaults?.on_fail ||
    /"halt_execution":true/.test(JSON.stringify(settings.failure_conditions ?? {}));
  return (
    step.type === 'ai' &&
    step.schema === 'overview' &&
    step.continueOnFailure &&
    step.parents.length === 0 &&
    !canStopRun &&
    !hasAny(step, [...HOOKS, 'assume', 'forEach', 'failure_conditions']) &&
    !/"(allowEdit|allowBash|ai_bash_config_js)"/.test(JSON.stringify(step.definition))
  );
}
