import { keyPosition } from '../../../config/positions.js';
import type { PromptAssertion } from '../expect-keys.js';
import { formatValue, type AssertionContext, type AssertionFailure } from './failure.js';
import { entriesForStep, missingEntryFailure, selectEntry } from './select.js';
import { checkValue, matchesWhere } from './values.js';

export function checkPrompt(test: PromptAssertion, evidence: AssertionContext): AssertionFailure[] {
  const { step, where } = test;
  const prompts = entriesForStep(evidence.prompts, step, evidence).map(({ text }) => text);
  const prompt = where ? prompts.find((text) => matchesWhere(text, where)) : selectEntry(prompts, test);
  if (prompt !== undefined) return checkValue(`The prompt of "${step}"`, test, prompt, prompt);
  if (!where || prompts.length === 0) return [missingEntryFailure('prompt', test, prompts.length, evidence)];
  const message = `No prompt of "${step}" passes \`where\`.`;
  return [
    {
      at: keyPosition(test, 'where'),
      message,
      expected: formatValue(where),
      actual: prompts.join('\n---\n'),
    },
  ];
}
