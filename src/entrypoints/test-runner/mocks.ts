/** Replaces steps with a test case's mocks, and captures the prompts that the steps would send. */
import { renderText } from '../../config/lang/templates.js';
import { copyWithPositions } from '../../config/positions.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, parseJson, toList, type Dictionary } from '../../lib/util/values.js';
import { toFinding } from '../../review/findings/raw-findings.js';
import type { StepMocks } from '../../workflow/runner/invocation.js';
import type { StepCall } from '../../workflow/steps/call.js';
import { STEP_TYPES } from '../../workflow/steps/registry.js';
import { exitFailureOutcome } from '../../workflow/steps/shell.js';
import type { TestStage } from './cases.js';

export const PLACEHOLDER_REPLY = 'This step has no mock, and no model was asked.';

const NEVER_MOCKED = ['github', 'memory', 'log', 'noop'];

export interface MockOptions {
  /** The step types that really run. Their mocks are ignored. */
  realTypes: string[] | 'all';
  promptMaxChars?: number;
}

export interface Prompt {
  step: string;
  text: string;
}

export const runsForReal = ({ realTypes }: MockOptions, type: string): boolean =>
  realTypes === 'all' || realTypes.includes(type);

export function createStepMocks(
  { setup, expect }: TestStage,
  options: MockOptions,
): { mocks: StepMocks; prompts: Prompt[] } {
  const findMock = createMockFinder(setup.mocks ?? {});
  const maxChars = options.promptMaxChars || setup.prompt_max_chars || undefined;
  const prompts: Prompt[] = [];
  const warned = new Set<string>();

  async function capturePrompt(call: StepCall, isMocked: boolean): Promise<void> {
    const render = PROMPT_RENDERERS[call.step.type];
    if (!render) return;
    // Reserve the position first, as forEach items finish rendering in any order.
    const prompt = { step: call.path, text: '' };
    prompts.push(prompt);
    prompt.text = (await render(call as StepCall<never>, isMocked)).slice(0, maxChars);
  }

  const mockStep: StepMocks['mockStep'] = async (call) => {
    const { type } = call.step;
    const isReal = runsForReal(options, type);
    const mock = isReal ? undefined : findMock(stepMockNames(call));
    const outcome = mock
      ? mockedOutcome(type, mock.value, call.keys.forEach === true)
      : !isReal && STEP_TYPES[type]?.asksModel
        ? placeholderOutcome(call.keys.forEach === true)
        : undefined;
    // A step that really runs renders its own prompt, so render it again only if the test checks prompts.
    if (outcome || expect.prompts.length > 0) await capturePrompt(call, outcome !== undefined);
    if (!outcome && !isReal && type === 'command' && !warned.has(call.path)) {
      warned.add(call.path);
      call.services.log.warn(`The command step "${call.path}" has no mock, so it really runs.`);
    }
    // Only a model's answer can clear a model's earlier finding, and the mock stands for one.
    return mock && STEP_TYPES[type]?.asksModel ? { ...outcome, models: ['mock'] } : outcome;
  };

  const mockHookItem: StepMocks['mockHookItem'] = ({ workflow, tool = '' }, call) => {
    if (runsForReal(options, workflow === undefined ? 'mcp' : 'workflow')) return undefined;
    const mock = findMock(hookItemMockNames(workflow ?? tool, call));
    return mock && genericOutcome(mock.value);
  };
  return { mocks: { mockStep, mockHookItem }, prompts };
}

/** Finds the first name that has a mock. A `name[]` list yields its next entry. Wrapped, as a mock may be null. */
function createMockFinder(mocks: Dictionary): (names: string[]) => { value: unknown } | undefined {
  const positions = new Map<string, number>();
  return (names) => {
    for (const name of names) {
      const list = toList(mocks[`${name}[]`]);
      if (list.length > 0) {
        const position = positions.get(name) ?? 0;
        positions.set(name, position + 1);
        return { value: copyWithPositions(list[Math.min(position, list.length - 1)]) };
      }
      if (Object.hasOwn(mocks, name)) return { value: copyWithPositions(mocks[name]) };
    }
    return undefined;
  };
}

/** `outer.caller.inner`, `caller.inner`, `inner`. */
function pathSuffixes({ path, step }: StepCall): string[] {
  const callers = path.slice(0, -step.id.length).split('.');
  return callers.map((_, index) => callers.slice(index).join('.') + step.id);
}

const stepMockNames = (call: StepCall): string[] =>
  NEVER_MOCKED.includes(call.step.type) ? [] : pathSuffixes(call);

/** `step.item`, then `item` alone, unless a step has that name. */
function hookItemMockNames(item: string, call: StepCall): string[] {
  const isStepName = [call.config, call.runState.config].some(({ steps }) => steps.has(item));
  return [...pathSuffixes(call).map((path) => `${path}.${item}`), ...(isStepName ? [] : [item])];
}

function mockedOutcome(type: string, mock: unknown, isForEach: boolean): StepOutcome {
  switch (type) {
    case 'script':
      return { output: mock };
    case 'git-checkout':
      return checkoutOutcome(mock);
    case 'command':
      return commandOutcome(typeof mock === 'string' ? { stdout: mock } : mock, isForEach);
    case 'human-input':
      return { output: { text: String((isDictionary(mock) ? mock.text : mock) ?? '') } };
    default:
      return genericOutcome(mock);
  }
}

const placeholderOutcome = (isForEach: boolean): StepOutcome => ({
  output: isForEach ? [] : { text: PLACEHOLDER_REPLY, issues: [] },
  validated: true,
});

function genericOutcome(mock: unknown): StepOutcome {
  const output = isDictionary(mock) && 'output' in mock ? mock.output : mock;
  const issues = [mock, output].map((holder) => isDictionary(holder) && holder.issues).find(Array.isArray);
  return issues?.every(isDictionary)
    ? { output, findings: issues.map((raw) => toFinding(raw, {})) }
    : { output };
}

function checkoutOutcome(output: unknown): StepOutcome {
  if (!isDictionary(output) || output.success !== false) return { output };
  const message = String(output.error ?? 'The mocked checkout failed.');
  return { output, fault: { ruleId: 'git-checkout/error', message } };
}

function commandOutcome(mock: unknown, isForEach: boolean): StepOutcome {
  if (!isDictionary(mock) || !['stdout', 'stderr', 'exit_code'].some((key) => key in mock)) {
    return { output: mock };
  }
  const stdout = mock.stdout ?? '';
  const text = typeof stdout === 'string' ? stdout : JSON.stringify(stdout);
  const value = (/^\s*[[{]/.test(text) ? parseJson(text) : undefined) ?? stdout;
  const exitCode = Number(mock.exit_code ?? 0);
  const output = { ...(isDictionary(value) ? value : { value }), exit_code: exitCode };
  if (exitCode === 0) return { output: isForEach && Array.isArray(value) ? value : output };
  const failure = exitFailureOutcome(exitCode, text, String(mock.stderr ?? ''));
  return { ...failure, output: { ...(failure.output as Dictionary), ...output } };
}

/** Renders the text that `expect.prompts` checks, for the step types that have one. */
const PROMPT_RENDERERS: Record<string, (call: StepCall<never>, isMocked: boolean) => Promise<string>> = {
  ai: renderModelPrompt,
  'claude-code': renderModelPrompt,
  'human-input': async (call: StepCall<{ prompt?: string }>) =>
    (await renderText(call.keys.prompt ?? '', call.scope())).trim(),
  async workflow(call) {
    const { renderWorkflowInputs } = await import('../../workflow/steps/workflow.js');
    return Object.entries(await renderWorkflowInputs(call))
      .map(([name, value]) => `${name}: ${typeof value === 'string' ? value : JSON.stringify(value)}`)
      .join('\n\n');
  },
};

async function renderModelPrompt(call: StepCall<never>, isMocked: boolean): Promise<string> {
  const { createPromptInput } = await import('../../workflow/steps/ai/call.js');
  const { renderFullPrompt } = await import('../../workflow/steps/ai/prompt.js');
  return renderFullPrompt(createPromptInput(call), isMocked);
}
