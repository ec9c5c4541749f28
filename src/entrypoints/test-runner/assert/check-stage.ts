import type { Services } from '../../../workflow/steps/call.js';
import type { Stage } from '../cases.js';
import { checkCalls } from './calls.js';
import type { Evidence, Failure } from './failure.js';
import { checkOutput, checkWorkflowOutput } from './outputs.js';
import { checkPrompt } from './prompts.js';
import { checkErrors, checkStrictness } from './troubles.js';

/** Every way in which a run differs from what its stage expects. */
export async function checkStage(stage: Stage, evidence: Evidence, services: Services): Promise<Failure[]> {
  const { at, expect, setup, turn } = stage;
  if (services.signal.aborted) return [{ at, message: 'The run was interrupted.' }];
  const errors = checkErrors(stage, evidence);
  if (evidence.crash !== undefined && errors.length > 0) return errors;

  const { prompts = [], outputs = [], workflow_output = [], llm_judge = [] } = expect;
  const history = turn ? evidence.caseHistory : evidence.result.history;
  const failures = [
    ...checkStrictness(stage, evidence),
    ...checkCalls(expect, evidence),
    ...prompts.flatMap((test) => checkPrompt(test, evidence)),
    ...outputs.flatMap((test) => checkOutput(test, history, evidence)),
    ...workflow_output.flatMap((test) => checkWorkflowOutput(test, evidence)),
    ...errors,
  ];
  for (const test of llm_judge) {
    const { judge } = await import('./judge.js');
    failures.push(...(await judge(test, setup, evidence, services)));
  }
  return failures;
}
