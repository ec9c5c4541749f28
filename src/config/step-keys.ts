import { EVENTS } from '../lib/domain/context.js';
import { SEVERITIES } from '../lib/domain/issue.js';
import * as k from './keys.js';

const runItem = k.either(
  k.text(),
  k.shape({
    step: k.text('A step to run.'),
    workflow: k.text('A workflow to run.'),
    tool: k.text('A tool to call.'),
    with: k.dictionary('Arguments. Strings are Liquid.'),
    as: k.text('The name of the result under `outputs`.'),
    overrides: k.mapOf(k.dictionary(), "Replaces keys of the workflow's steps."),
    output_mapping: k.mapOf(k.text(), "Renames the workflow's outputs."),
  }),
);

const runKeys = {
  run: k.oneOrMany(runItem, 'What to run, in order.'),
  run_js: k.js('Gives more to run, as a list.'),
};

const hookKeys = {
  ...runKeys,
  transitions: k.listOf(
    k.shape(
      { when: k.condition(), to: k.nullable(k.text()), goto_event: k.choice(EVENTS) },
      { required: ['when'] },
    ),
    'The first rule whose `when` holds decides where to jump. `to: null` stays.',
  ),
  goto_js: k.js('Gives the step to jump to, or null.'),
  goto: k.text('The step to jump to.'),
  goto_event: k.choice(EVENTS, 'The event that the target and the steps after it see.'),
};

const backoff = k.shape(
  {
    mode: k.dispensable(k.choice(['fixed', 'exponential'], 'Exponential doubles the delay each time.')),
    delay_ms: k.duration('ms', 'The wait before the first retry.', { default: 0 }),
  },
  { 'x-short': 'mode' },
);

export const failureHook = k.shape(
  {
    ...hookKeys,
    retry: k.shape(
      { max: k.count('How many more times to try.', { default: 0 }), backoff },
      { 'x-short': 'max' },
    ),
  },
  { description: 'What to do after a failure: run, retry, jump.', 'x-short': 'run' },
);

export const failureConditions = k.mapOf(
  k.either(
    k.condition(),
    k.shape(
      {
        condition: k.condition(),
        message: k.text(),
        severity: k.dispensable(
          k.choice(SEVERITIES, undefined, { default: 'error', 'x-synonyms': { warn: 'warning' } }),
        ),
        halt_execution: k.flag('Stops the whole run.', { default: false }),
      },
      { required: ['condition'] },
    ),
  ),
  'Named conditions, each of which adds an issue when it holds.',
);

export const tag = k.text(undefined, {
  pattern: '^[A-Za-z0-9][\\w-]*$',
  'x-expected': 'a tag of letters, digits, "-" and "_" that starts with a letter or digit',
});

export const environment = k.mapOf(k.text(), 'Environment variables to add.');

const outputSchema = k.either(k.text(), k.dictionary());

/** The keys of a step of any type. */
export const commonKeys = k.shape({
  type: k.text('What the step does.', { default: 'ai' }),
  name: k.dispensable(k.text('A title for people who read the config.')),
  description: k.dispensable(k.text('A note for people who read the config.')),
  on: k.oneOrMany(k.choice(EVENTS), 'The events that it runs on. With `[]` only routing runs it.'),
  triggers: k.oneOrMany(k.text(), 'Globs, one of which a changed file must match.'),
  tags: k.listOf(tag, 'A tagged step runs only when a tag filter or its name asks for it.'),
  command: k.text('The slash command that runs it.'),
  depends_on: k.oneOrMany(k.text(), 'Steps that must succeed first. `a|b` needs one of the two.'),
  if: k.condition('The step is skipped unless this holds.'),
  assume: k.oneOrMany(k.condition(), 'Preconditions. The step is skipped unless all hold.'),
  guarantee: k.oneOrMany(k.condition(), 'Postconditions. Each false one adds an issue.'),
  fail_if: k.condition('The step fails when this holds.'),
  failure_conditions: failureConditions,
  criticality: k.dispensable(
    k.choice(
      ['external', 'internal', 'policy', 'info'],
      '`external` and `internal` steps are not retried for a failed condition. `info` may fail.',
      { default: 'policy' },
    ),
  ),
  continue_on_failure: k.flag('Dependents run even if this step fails or its `if` is false.'),
  timeout: k.duration('ms', 'How long it may run.'),
  env: environment,
  schema: {
    ...outputSchema,
    description: 'The shape of its output: a name, a JSON Schema or a `.json` file.',
  },
  output_schema: { ...outputSchema, description: 'The older name of `schema`.' },
  template: k.shape(
    { content: k.liquid(), file: k.text() },
    { description: 'Liquid that turns its output into Markdown for people.', 'x-short': 'content' },
  ),
  group: k.text('The comment that its content goes to.', { default: 'review' }),
  forEach: k.either(
    k.either(k.flag(), k.text()),
    k.shape({ items: k.anything('A list, or Liquid that gives one.'), itemVar: k.text() }),
    'With `true`, dependents run once for each item of its output. A step name or `{items}` repeats the step itself.',
  ),
  fanout: k.dispensable(
    k.choice(['map', 'reduce'], 'After a forEach step: run once for each item, or once for all.'),
  ),
  reduce: k.flag('Short for `fanout: reduce`.'),
  max_parallelism: k.count('How many of its items run at once.', { minimum: 1 }),
  max_runs: k.count('How often it may run in one scope; 0 is no limit.'),
  on_init: k.shape(runKeys, {
    description: 'What to run first. The results appear under `outputs`.',
    'x-short': 'run',
  }),
  on_success: k.shape(hookKeys, { description: 'What to do after a success: run, jump.', 'x-short': 'run' }),
  on_fail: failureHook,
  on_finish: k.shape(hookKeys, {
    description: 'For a forEach step: what to do when all items are through.',
    'x-short': 'run',
  }),
  sandbox: k.text('The sandbox that its commands run in.'),
  schedule: k.text(
    'A cron expression. `visor serve` runs the step, and those it depends on, at those times.',
  ),
  ...k.inertKeys('focus', 'policy'),
});

export type CommonKeys = k.ValueOf<typeof commonKeys>;
export type Hook = k.ValueOf<typeof failureHook>;
export type RunItem = k.ValueOf<typeof runItem>;
