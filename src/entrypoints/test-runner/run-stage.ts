/** Runs the config under test once, and collects its result, prompts and outgoing requests. */
import { CREDENTIAL_VARIABLES, resolveTargets } from '../../ai/client/targets.js';
import type { Config } from '../../config/config.js';
import type { Context } from '../../lib/domain/context.js';
import { emptyRun, type RunResult, type StepReport } from '../../lib/domain/result.js';
import { messageOf, type Env } from '../../lib/util/values.js';
import { maskStep } from '../../review/report/masking.js';
import { plan, type RunOptions } from '../../workflow/runner/run.js';
import type { Services } from '../../workflow/services.js';
import type { StageSettings, TestCase, TestStage } from './cases.js';
import { buildFixtureContext, FIXTURE_REPOSITORY } from './fixtures.js';
import { createStepMocks, runsForReal, type MockOptions, type Prompt } from './mocks.js';
import { runWithRecorders, type PostedItems, type RecordedRequest } from './recorders.js';

const GITHUB_CREDENTIALS = ['GITHUB_TOKEN', 'GH_TOKEN', 'GH_ENTERPRISE_TOKEN', 'GITHUB_APP_PRIVATE_KEY'];

export interface StageOptions extends MockOptions {
  /** Called for each step that finishes, with secrets masked. */
  onStep?(report: StepReport): void;
}

export interface StageObservations {
  result: RunResult;
  /** The error message, if the run threw. */
  crash?: string;
  prompts: Prompt[];
  requests: RecordedRequest[];
}

/** What the stages of one case share. */
export interface CaseRun {
  config: Config;
  services: Services;
  kind: TestCase['kind'];
  posted: PostedItems;
  options: StageOptions;
}

export async function runStage(stage: TestStage, caseRun: CaseRun): Promise<StageObservations> {
  const { config, posted, options } = caseRun;
  const { setup } = stage;
  const { prompts, mocks } = createStepMocks(stage, options);
  const requests: RecordedRequest[] = [];
  let context: Context = { event: 'manual' };
  try {
    context = buildFixtureContext(setup, caseRun.services.log);
    const message = runsForReal(options, 'human-input') ? context.conversation?.current?.text : undefined;
    const env = stageEnv(caseRun.services.env, setup, options);
    const services = { ...caseRun.services, env, askHuman: async () => message };
    const result = await runWithRecorders(
      config,
      context,
      services,
      { ...runOptions(stage, context, caseRun), mocks },
      { setup, posted, requests },
    );
    return { result, prompts, requests };
  } catch (error) {
    return { result: emptyRun(context), crash: messageOf(error), prompts, requests };
  }
}

export function withEnvOverrides(env: Env, own: StageSettings['env']): Env {
  const entries = Object.entries({ ...env, ...own });
  return Object.fromEntries(entries.flatMap(([name, value]) => (value === null ? [] : [[name, value]])));
}

/** While everything is mocked, credentials are removed, so an unmocked command cannot call GitHub or a model. */
function stageEnv(env: Env, setup: StageSettings, { realTypes }: MockOptions): Env {
  const withheld = realTypes.length === 0 ? [...GITHUB_CREDENTIALS, ...CREDENTIAL_VARIABLES] : [];
  return withEnvOverrides(env, {
    ...Object.fromEntries(withheld.map((name) => [name, null])),
    GITHUB_REPOSITORY: FIXTURE_REPOSITORY,
    ...setup.env,
  });
}

function runOptions(
  { setup, expect }: TestStage,
  context: Context,
  { config, services, kind, options }: CaseRun,
): RunOptions {
  const { tags: include, exclude_tags: exclude, routing } = setup;
  const { settings } = config;
  const expectedCalls = expect.calls.flatMap(({ step, exactly, at_most }) =>
    step === undefined ? [] : [{ step, mustRun: (exactly ?? at_most) !== 0 }],
  );
  const allSteps: RunOptions = {
    exempt: expectedCalls.filter(({ mustRun }) => mustRun).map(({ step }) => step),
    tags: include.length + exclude.length > 0 ? { include, exclude } : undefined,
    inputs: setup.workflow_input,
    codeContext: kind !== 'single' || setup.ai_include_code_context ? 'diff' : 'none',
    settings: {
      routing: routing && { ...settings.routing, ...routing },
      ai_provider: providerFor(setup, stageEnv(services.env, setup, options)),
      ai_model: setup.ai_model,
      task_tracking: false,
      task_evaluate: false,
      telemetry: {},
      // A memory file would carry one stage's values into the next.
      memory: kind === 'single' ? undefined : { namespace: settings.memory?.namespace },
    },
    onEvent(event) {
      if (event.type === 'step-finished') options.onStep?.(maskStep(event.report, services.secrets.mask));
    },
  };
  const requestedSteps = { ...allSteps, requested: expectedCalls.map(({ step }) => step) };
  return plan(config, context, requestedSteps).queued.length > 0 ? requestedSteps : allSteps;
}

/** Suites set the provider `mock` to stay offline. A flag for real models overrides that, given credentials. */
const providerFor = ({ ai_provider: provider }: StageSettings, env: Env): string | undefined =>
  provider === 'mock' && 'targets' in resolveTargets({}, undefined, env) ? undefined : provider;
