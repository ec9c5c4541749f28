/** Declares the keys of a test suite: first the `expect` block, then everything else under `tests`. */
import * as k from '../../config/keys.js';
import { settingsKeys, type Settings } from '../../config/settings-keys.js';
import { EVENTS } from '../../lib/domain/context.js';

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
const where = k.object({ path, ...valueMatchers }, { description: 'Picks the first value that passes.' });

const call = k.object(
  {
    description,
    step,
    provider: k.choice(['github', 'slack'], 'Counts requests to this recorder.'),
    op: k.text('Such as `issues.addLabels`, `checks.*` or `chat.postMessage`.'),
    args: k.object(
      { contains: texts('Labels or texts that one request must hold.') },
      { description: 'What a request must hold.' },
    ),
    exactly: k.count(),
    at_least: k.count(),
    at_most: k.count(),
  },
  { 'x-short': 'step' },
);

const prompt = k.object(
  { description, step, index, where: k.object(textMatchers), ...textMatchers },
  { required: ['step'] },
);

const output = k.object(
  { description, step, index, turn: turnNumber, where, path, ...valueMatchers },
  { required: ['step'] },
);

const workflowOutput = k.object({ description, where, path, ...valueMatchers });

const judgeKeys = {
  provider: k.text("The judge's provider. The default is the first one with credentials."),
  model: k.text("The judge's model. The default is `VISOR_JUDGE_MODEL`."),
};

const judgeAssertion = k.object(
  {
    description,
    step,
    index,
    turn: turnNumber,
    path,
    workflow_output: k.boolean("Judges the workflow's outputs instead of a step's."),
    prompt: k.text('What the value must be like.'),
    ...judgeKeys,
    schema: k.either(k.text(), k.dictionary(), '`verdict`, or a JSON Schema with more fields to fill in.'),
    assert: k.dictionary("Values that the judge's fields must have."),
  },
  { required: ['prompt'] },
);

const expectKeys = k.object({
  use: texts('Macros to add.'),
  calls: k.listOf(call, 'How often steps execute and recorders are called.'),
  no_calls: k.listOf(call, 'Steps and requests that must not happen.'),
  prompts: k.listOf(prompt, 'What steps are asked.'),
  outputs: k.listOf(output, 'What steps give.'),
  workflow_output: k.listOf(workflowOutput, "The workflow's declared outputs."),
  fail: k.object({ message_contains: k.text("Part of an error's or an issue's message or rule id.") }),
  strict_violation: k.object({ for_step: step, message_contains: k.text() }),
  llm_judge: k.listOf(judgeAssertion, 'Questions that a model decides.'),
});

export type Expect = k.ValueOf<typeof expectKeys>;
export type CallAssertion = k.ValueOf<typeof call>;
export type PromptAssertion = k.ValueOf<typeof prompt>;
export type OutputAssertion = k.ValueOf<typeof output>;
export type WorkflowOutputAssertion = k.ValueOf<typeof workflowOutput>;
export type JudgeAssertion = k.ValueOf<typeof judgeAssertion>;
export type ValueMatchers = k.ValueOf<typeof where>;

const recorder = k.object({
  error_code: k.count('Every write is answered with this HTTP status.'),
  timeout_ms: k.count('Every write times out.'),
});

const slackMessage = k.object({
  channel: k.text(),
  user: k.text(),
  text: k.text(),
  ts: k.text(),
  thread_ts: k.text(),
  is_bot: k.boolean(),
});

const overrides = k.dictionary('Values by dotted path, under `pr.` or `webhook.`.');

const fixture = k.either(
  k.text(),
  k.object({
    builtin: k.text("A fixture's name."),
    overrides,
  }),
  'The pull request, issue or message that starts the run.',
);

const customFixture = {
  ...k.object({
    name: k.text('What a case gives as its `fixture`.'),
    extends: k.text('A built-in fixture, or one that is earlier in the list.'),
    overrides,
  }),
  // Suites that have other keys here must still load.
  additionalProperties: k.anything(),
};

const frontend = k.either(
  k.text(),
  k.object({ name: k.text(), config: k.anything() }, { required: ['name'] }),
);

/** The settings of a run. Defaults, cases, stages and turns all accept these keys, and the innermost value wins. */
const layer = k.object({
  description,
  event: k.choice(EVENTS, "The default is the fixture's."),
  fixture,
  env: k.mapOf(k.nullable(k.text()), 'Variables for this run. `null` unsets one.'),
  mocks: k.dictionary('Answers by `step`, or one for each execution by `step[]`.'),
  workflow_input: k.dictionary("The workflow's inputs."),
  routing: settingsKeys.properties?.routing as k.Key<Settings['routing']>,
  execution_context: k.dictionary('`conversation` is the chat that the run is part of.'),
  slack_message: slackMessage,
  strict: k.boolean('Every step that executes must be in `expect.calls`.', { default: true }),
  tags: k.oneOrMany(k.text(), 'Also runs steps with these tags.'),
  exclude_tags: k.oneOrMany(k.text(), 'Leaves out steps with these tags.'),
  frontends: k.oneOrMany(frontend, 'Where results are published: `github`, `slack`.'),
  github_recorder: recorder,
  slack_recorder: recorder,
  ai_provider: k.text("Replaces the config's, for ai steps that run for real."),
  ai_model: k.text("Replaces the config's, for ai steps that run for real."),
  ai_include_code_context: k.boolean("Puts the pull request in a single case's ai prompts.", {
    default: false,
  }),
  prompt_max_chars: k.count('Cuts captured prompts to this length.'),
  llm_judge: k.object(judgeKeys),
  fail_on_unexpected_calls: k.anything('Has no effect.'),
});

const objectWithLayer = <P extends Record<string, k.Key>, const R extends keyof P & string = never>(
  properties: P,
  required?: readonly R[],
) =>
  k.object({ ...layer.properties, ...properties }, { required }) as k.Key<
    SettingsLayer & k.ValueOf<ReturnType<typeof k.object<P, R>>>
  >;

const requires = k.oneOrMany(
  k.text(),
  '`linux`, `darwin`, `windows` or executables. Unmet, the case is skipped.',
);
const skip = k.either(k.boolean(), k.text(), '`true`, or the reason for not running it.');

const hook = k.either(
  k.text(),
  k.object(
    {
      exec: k.text("A shell command. It runs in the suite's folder."),
      timeout: k.duration('ms', 'How long it may take.', { default: 30_000 }),
    },
    { required: ['exec'] },
  ),
);

const stageKeys = { name: k.text(), skip, expect: expectKeys };
const stage = objectWithLayer(stageKeys);

const turn = objectWithLayer(
  {
    ...stageKeys,
    role: k.choice(['user', 'assistant', 'bot'], 'Only a user turn starts a run.', { default: 'user' }),
    text: k.text('The message.'),
    user: k.text('Who wrote it.'),
  },
  ['text'],
);

const conversation = objectWithLayer(
  {
    transport: k.text(undefined, { default: 'slack' }),
    thread_id: k.text(),
    turns: k.listOf(turn),
  },
  ['turns'],
);

const testCase = objectWithLayer(
  {
    ...stageKeys,
    requires,
    hooks: k.object({ before: hook, after: hook }),
    flow: k.listOf(stage, 'Runs that follow one another.'),
    conversation: k.either(k.listOf(turn), conversation, 'A flow with one stage for each user turn.'),
  },
  ['name'],
);

export const suiteKeys = k.object(
  {
    description,
    requires,
    defaults: objectWithLayer({
      requires,
      macros: k.mapOf(expectKeys, '`expect` blocks for `use`, by name.'),
    }),
    hooks: k.object({ before_all: hook, after_all: hook, before_each: hook, after_each: hook }),
    fixtures: k.ignoreIfInvalid(
      k.listOf(customFixture, "The suite's own fixtures, each with `name`, `extends` and `overrides`.", {
        'x-by-name': 'extends',
      }),
    ),
    cases: k.listOf(testCase, 'A list of cases, each with a `name` and an `expect`.'),
  },
  { required: ['cases'] },
);

export type SettingsLayer = k.ValueOf<typeof layer>;
export type RecorderMode = k.ValueOf<typeof recorder>;
export type SlackMessage = k.ValueOf<typeof slackMessage>;
export type Hook = k.ValueOf<typeof hook>;
export type RawStage = k.ValueOf<typeof stage>;
export type RawTurn = k.ValueOf<typeof turn>;
export type RawCase = k.ValueOf<typeof testCase>;
export type RawSuite = k.ValueOf<typeof suiteKeys>;
