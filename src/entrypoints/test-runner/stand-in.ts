/** Answers for the steps of one run, and keeps what they were asked. */
import type { Services, StepCall } from '../../workflow/steps/call.js';
import type { Stage } from './cases.js';
import {
  answerOutcome,
  helperMockNames,
  mockedOutcome,
  mockFinder,
  placeholderOutcome,
  stepMockNames,
} from './mocks.js';
import { ASKS_MODEL, PROMPT_RENDERERS } from './prompts.js';

export interface MockOptions {
  /** The step types whose mocks are set aside. */
  realTypes: string[] | 'all';
  promptMaxChars?: number;
}

export interface Prompt {
  step: string;
  text: string;
}

export const runsForReal = ({ realTypes }: MockOptions, type: string): boolean =>
  realTypes === 'all' || realTypes.includes(type);

export function openStandIn(
  { setup, expect }: Stage,
  options: MockOptions,
): Pick<Services, 'standIn' | 'helperStandIn'> & { prompts: Prompt[] } {
  const findMock = mockFinder(setup.mocks ?? {});
  const maxChars = options.promptMaxChars || setup.prompt_max_chars || undefined;
  const prompts: Prompt[] = [];
  const warned = new Set<string>();

  async function capture(call: StepCall): Promise<void> {
    const render = PROMPT_RENDERERS[call.step.type];
    if (!render) return;
    // Its place is taken first, as items finish rendering in any order.
    const prompt = { step: call.path, text: '' };
    prompts.push(prompt);
    prompt.text = (await render(call as StepCall<never>)).slice(0, maxChars);
  }

  const standIn: Services['standIn'] = async (call) => {
    const { type } = call.step;
    const isReal = runsForReal(options, type);
    const mock = isReal ? undefined : findMock(stepMockNames(call));
    const outcome = mock
      ? mockedOutcome(call, mock.value)
      : !isReal && ASKS_MODEL.includes(type)
        ? placeholderOutcome(call)
        : undefined;
    // A step that runs renders its prompt itself, so a second rendering needs a reason.
    if (outcome || expect.prompts?.length) await capture(call);
    if (!outcome && !isReal && type === 'command' && !warned.has(call.path)) {
      warned.add(call.path);
      call.services.log.warn(`The command step "${call.path}" has no mock, so it really runs.`);
    }
    return outcome;
  };

  const helperStandIn: Services['helperStandIn'] = ({ workflow, tool = '' }, call) => {
    if (runsForReal(options, workflow === undefined ? 'mcp' : 'workflow')) return undefined;
    const mock = findMock(helperMockNames(workflow ?? tool, call));
    return mock && answerOutcome(mock.value);
  };
  return { standIn, helperStandIn, prompts };
}
