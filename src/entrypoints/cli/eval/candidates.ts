/** The configs that are compared, each set up to review past commits. */
import { lookUpModel } from '../../../ai/client/catalogue.js';
import { PROVIDERS } from '../../../ai/client/providers/registry.js';
import type { ModelTarget } from '../../../ai/client/types.js';
import { ancestorsOf, type Config, type Step } from '../../../config/config.js';
import { PROVIDER_NAMES } from '../../../lib/domain/models.js';
import { UserError } from '../../../lib/domain/problem.js';
import type { Usage } from '../../../lib/domain/usage.js';
import { version } from '../../../lib/os/assets.js';
import { hashOf } from '../../../lib/util/hashes.js';
import { toList } from '../../../lib/util/values.js';
import type { RunOptions } from '../../../workflow/runner/run.js';
import { listStepModels } from '../../../workflow/runner/step-models.js';
import type { Services } from '../../../workflow/services.js';
import { resolveRequestedSteps } from '../../shared/local-services.js';
import type { EvalFlags } from '../flags.js';
import { openConfig } from '../setup.js';
import type { Terminal } from '../terminal.js';

export interface Candidate {
  /** The config's path, as it was given. */
  name: string;
  config: Config;
  services: Services;
  options: RunOptions;
  /** Changes with everything that could change a review, except the files that the config reads during a run. */
  hash: string;
  /** The first lens's model. Without a key, it is the model that would be asked. */
  target: ModelTarget;
  /** How many conversations read each change. */
  readings: number;
  /** Why it cannot review, such as a missing key. */
  problem?: string;
}

/** These would fetch tickets and errors as they are today, which can tell of the defect. */
const LIVE_CONTEXT_VARIABLE = /^(LINEAR|SENTRY)_MCP_URL$/;

export async function openCandidate(
  terminal: Terminal,
  flags: EvalFlags,
  path: string | undefined,
): Promise<Candidate> {
  const env = Object.entries(terminal.env).filter(([name]) => !LIVE_CONTEXT_VARIABLE.test(name));
  const opened = await openConfig({ ...terminal, env: Object.fromEntries(env) }, { ...flags, config: path });
  const loaded = withoutTrackers(opened.config);
  const services: Services = {
    ...opened.services,
    load: async (...args) => withoutTrackers(await opened.services.load(...args)),
  };
  const { settings } = loaded;
  const config: Config = {
    ...loaded,
    settings: {
      ...settings,
      ai_provider: flags.aiProvider ?? settings.ai_provider,
      ai_model: flags.aiModel ?? settings.ai_model,
      task_tracking: false,
      task_evaluate: undefined,
    },
  };
  const name = path ?? 'this config';
  const models = await listStepModels(config, services);
  const modelsOf = ({ id }: Step) => models.filter(({ step }) => step === id || step.startsWith(`${id}.`));
  const steps =
    resolveRequestedSteps(config, flags.check)?.map((id) => config.steps.get(id) as Step) ??
    [...config.steps.values()].filter((step) => reviewsAlone(step, modelsOf(step).length > 0));
  if (steps.length === 0)
    throw new UserError(
      `No step of ${name} reviews a pull request. Add \`extends: default\`, or name the steps with --check.`,
    );
  const used = [...steps, ...ancestorsOf(...steps)].flatMap(modelsOf);
  const targets = used.flatMap((entry) => ('targets' in entry ? entry.targets : []));
  const [problem] = used.flatMap((entry) => ('problem' in entry ? [[entry.problem, entry.remedy]] : []));
  const addresses = targets.map(({ provider, model, baseUrl }) => [provider, model, baseUrl]);
  const requested = steps.map(({ id }) => id);
  const lenses = steps.filter((step) => modelsOf(step).length > 0).length;
  return {
    name,
    config,
    services,
    options: { events: ['pr_opened', 'pr_updated'], requested },
    hash: hashOf(version(), contentsOf(config), requested, addresses),
    target: targets[0] ?? targetWithoutKey(config),
    readings: settings.review?.depth === 'deep' ? lenses : Math.min(lenses, 1),
    problem: problem?.join(' ').trim(),
  };
}

/** A workflow can have `review` settings of its own. A config and its imports share one map of workflows. */
function withoutTrackers(config: Config): Config {
  const workflows = new Map<string, Config>();
  const strip = ({ settings, ...rest }: Config): Config => ({
    ...rest,
    settings: { ...settings, review: settings.review && { ...settings.review, trackers: undefined } },
    workflows,
  });
  for (const [id, workflow] of config.workflows) workflows.set(id, strip(workflow));
  return strip(config);
}

/** Linters are left out, because the dependencies of that time are not installed. */
function reviewsAlone({ type, schema, definition }: Step, asksModel: boolean): boolean {
  const events = toList(definition.on ?? 'pr_opened');
  return (
    (events.includes('pr_opened') || events.includes('pr_updated')) &&
    (type === 'scan' || schema === 'code-review' || (type === 'workflow' && asksModel))
  );
}

const contentsOf = ({ settings, steps, workflows }: Config): unknown => [
  // Raising a limit after a failure must not discard the reviews that are done.
  { ...settings, limits: undefined },
  [...steps.values()].map(({ id, definition }) => [id, definition]),
  [...workflows.values()].map((workflow) => contentsOf({ ...workflow, workflows: new Map() })),
];

function targetWithoutKey({ settings }: Config): ModelTarget {
  const provider = PROVIDER_NAMES.find((name) => name === settings.ai_provider) ?? 'anthropic';
  return { provider, model: settings.ai_model ?? PROVIDERS[provider].defaultModel };
}

/**
 * A rough guess at one review of a diff with that many tokens, and at its judging. It assumes three requests for
 * each reading and two for the verifier, with the repeated part read from the provider's cache.
 */
export async function estimateUsage(
  { readings, target, config }: Candidate,
  diffTokens: number,
): Promise<Usage> {
  if (readings === 0) return { input: 0, output: 0, cached: 0 };
  const [reading, verifying, overviewAndJudge] = [1.5 * diffTokens + 4000, diffTokens + 3000, 5000];
  const tokens = {
    input: Math.round(3 * readings * reading + 2 * verifying + overviewAndJudge),
    cached: Math.round(2 * readings * reading + verifying),
    output: 3000 * readings + 2000,
  };
  const { price } = await lookUpModel(target, config.settings.models?.[target.model]);
  return { ...tokens, cost: price?.(tokens) };
}
