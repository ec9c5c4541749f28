import * as k from '../../config/keys.js';

const description = k.text('A note for people.');
const step = k.text('A step, or `caller.inner` for one in a workflow.');
const texts = (about: string): k.Key<string | string[]> => k.oneOrMany(k.text(), about);

const indexKey = (words: string[], about: string): k.Key<number | string> => ({
  type: ['integer', 'string'],
  pattern: `^(${words.join('|')}|-?\\d+)$`,
  'x-expected': `${words.join(', ')} or a whole number`,
  description: about,
});

const index = indexKey(['first', 'last'], 'Which execution, from 0. The default is the last.');
const turnNumber = indexKey(['current'], "In a conversation: which turn's output, from 1.");

const textMatchers = {
  contains: texts('Texts that must all occur.'),
  not_contains: texts('Texts of which none may occur.'),
  matches: texts('A regular expression. It may start with flags, as in `(?i)`.'),
};

const valueMatchers = {
  ...textMatchers,
  equals: k.anything('The exact value.'),
  equalsDeep: k.anything('The exact list or mapping.'),
  contains_unordered: k.listOf(k.anything(), 'Items that the list must hold.'),
  gt: k.number(),
  gte: k.number(),
  lt: k.number(),
  lte: k.number(),
};

const path = k.text("Such as `tags['review-effort']` or `items.length`. Without it, the whole value.");
const where = k.shape({ path, ...valueMatchers }, { description: 'Picks the first value that passes.' });

const call = k.shape(
  {
    description,
    step,
    provider: k.choice(['github', 'slack'], 'Counts requests to this recorder.'),
    op: k.text('Such as `issues.addLabels`, `checks.*` or `chat.postMessage`.'),
    args: k.shape(
      { contains: texts('Labels or texts that one request must hold.') },
      { description: 'What a request must hold.' },
    ),
    exactly: k.count(),
    at_least: k.count(),
    at_most: k.count(),
  },
  { 'x-short': 'step' },
);

const prompt = k.shape(
  { description, step, index, where: k.shape(textMatchers), ...textMatchers },
  { required: ['step'] },
);

const output = k.shape(
  { description, step, index, turn: turnNumber, where, path, ...valueMatchers },
  { required: ['step'] },
);

const workflowOutput = k.shape({ description, where, path, ...valueMatchers });

export const judgeKeys = {
  provider: k.text("The judge's provider. The default is the first one with credentials."),
  model: k.text("The judge's model. The default is `VISOR_JUDGE_MODEL`."),
};

const judgeAssertion = k.shape(
  {
    description,
    step,
    index,
    turn: turnNumber,
    path,
    workflow_output: k.flag("Judges the workflow's outputs instead of a step's."),
    prompt: k.text('What the value must be like.'),
    ...judgeKeys,
    schema: k.either(k.text(), k.dictionary(), '`verdict`, or a JSON Schema with more fields to fill in.'),
    assert: k.dictionary("Values that the judge's fields must have."),
  },
  { required: ['prompt'] },
);

export const expectKeys = k.shape({
  use: texts('Macros to add.'),
  calls: k.listOf(call, 'How often steps execute and recorders are called.'),
  no_calls: k.listOf(call, 'Steps and requests that must not happen.'),
  prompts: k.listOf(prompt, 'What steps are asked.'),
  outputs: k.listOf(output, 'What steps give.'),
  workflow_output: k.listOf(workflowOutput, "The workflow's declared outputs."),
  fail: k.shape({ message_contains: k.text("Part of an error's or an issue's message or rule id.") }),
  strict_violation: k.shape({ for_step: step, message_contains: k.text() }),
  llm_judge: k.listOf(judgeAssertion, 'Questions that a model decides.'),
});

export type Expect = k.ValueOf<typeof expectKeys>;
export type CallAssertion = k.ValueOf<typeof call>;
export type PromptAssertion = k.ValueOf<typeof prompt>;
export type OutputAssertion = k.ValueOf<typeof output>;
export type WorkflowOutputAssertion = k.ValueOf<typeof workflowOutput>;
export type JudgeAssertion = k.ValueOf<typeof judgeAssertion>;
export type ValueMatchers = k.ValueOf<typeof where>;
