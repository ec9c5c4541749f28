import type { Services } from '../../../workflow/steps/call.js';
import type { Stage } from '../cases.js';
import { checkCalls } from './calls.js';
import type { AssertionContext, AssertionFailure } from './failure.js';
import { checkOutput, checkWorkflowOutput } from './outputs.js';
import { checkPrompt } from './prompts.js';
import { checkErrors, checkStrictMode } from './troubles.js';

/** Returns every difference between the run and the stage's `expect` block. */
export async function checkStage(
  stage: Stage,
  evidence: AssertionContext,
  services: Services,
): Promise<AssertionFailure[]> {
  const { at, expect, setup, turn } = stage;
  if (services.signal.aborted) return [{ at, message: 'The run was interrupted.' }];
  const errors = checkErrors(stage, evidence);
  if (evidence.crash !== undefined && errors.length > 0) return errors;

  const { prompts = [], outputs = [], workflow_output = [], llm_judge = [] } = expect;
  const history = turn ? evidence.caseHistory : evidence.result.history;
  const failures = [
    ...checkStrictMode(stage, evidence),
    ...checkCalls(expect, evidence),
    ...prompts.flatMap((test) => checkPrompt(test, evidence)),
    ...outputs.flatMap((test) => checkOutput(test, history, evidence)),
    ...workflow_output.flatMap((test) => checkWorkflowOutput(test, evidence)),
    ...errors,
  ];
  for (const test of llm_judge) {
    const { checkWithJudge: judge } = await import('./judge.js');
    failures.push(...(await judge(test, setup, evidence, services)));
  }
  return failures;
}
