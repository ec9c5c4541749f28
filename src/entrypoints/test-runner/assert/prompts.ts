import { keyPosition } from '../../../config/positions.js';
import type { PromptTest } from '../expect-keys.js';
import { show, type Evidence, type Failure } from './failure.js';
import { entriesOf, nothingToPick, pick } from './select.js';
import { checkValue, satisfies } from './values.js';

export function checkPrompt(test: PromptTest, evidence: Evidence): Failure[] {
  const { step, where } = test;
  const prompts = entriesOf(evidence.prompts, step, evidence).map(({ text }) => text);
  const prompt = where ? prompts.find((text) => satisfies(text, where)) : pick(prompts, test);
  if (prompt !== undefined) return checkValue(`The prompt of "${step}"`, test, prompt, prompt);
  if (!where || prompts.length === 0) return [nothingToPick('prompt', test, prompts.length, evidence)];
  const message = `No prompt of "${step}" passes \`where\`.`;
  return [
    { at: keyPosition(test, 'where'), message, expected: show(where), actual: prompts.join('\n---\n') },
  ];
}
