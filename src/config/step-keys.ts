/** The keys that all steps have. Each step type declares its own keys in its own file. */
import { EVENTS } from '../lib/domain/context.js';
import { SEVERITIES } from '../lib/domain/issue.js';
import * as k from './keys.js';

const runItem = k.either(
  k.text(),
  k.object({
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
  run_js: k.js('JavaScript that returns a list of more items to run.'),
};

const hookKeys = {
  ...runKeys,
  transitions: k.listOf(
    k.object(
      { when: k.condition(), to: k.nullable(k.text()), goto_event: k.choice(EVENTS) },
      { required: ['when'] },
    ),
    'Rules for jumping. The first rule whose `when` is true jumps to its `to` step. `to: null` means no jump.',
  ),
  goto_js: k.js('JavaScript that returns the step to jump to, or null.'),
  goto: k.text('The step to jump to.'),
  goto_event: k.choice(EVENTS, 'The event that the target and the steps after it see.'),
};

const backoff = k.object(
  {
    mode: k.ignoreIfInvalid(k.choice(['fixed', 'exponential'], 'Exponential doubles the delay each time.')),
    delay_ms: k.duration('ms', 'The wait before the first retry.', { default: 0 }),
  },
  { 'x-short': 'mode' },
);

export const failureHook = k.object(
  {
    ...hookKeys,
    retry: k.object(
      { max: k.count('The maximum number of retries.', { default: 0 }), backoff },
      { 'x-short': 'max' },
    ),
  },
  { description: 'What to do after a failure: run, retry, jump.', 'x-short': 'run' },
);

export const failureConditions = k.mapOf(
  k.either(
    k.condition(),
    k.object(
      {
        condition: k.condition(),
        message: k.text(),
        severity: k.ignoreIfInvalid(
          k.choice(SEVERITIES, undefined, { default: 'error', 'x-synonyms': { warn: 'warning' } }),
        ),
        halt_execution: k.boolean('Stops the whole run.', { default: false }),
      },
      { required: ['condition'] },
    ),
  ),
  'Named conditions. Each condition that is true adds an issue.',
);

export const tag = k.text(undefined, {
  pattern: '^[A-Za-z0-9][\\w-]*$',
  'x-expected': 'a tag of letters, digits, "-" and "_" that starts with a letter or digit',
});

export const environment = k.mapOf(k.text(), 'Environment variables to add.');

const outputSchema = k.either(k.text(), k.dictionary());

/** The keys of a step of any type. */
export const commonKeys = k.object({
  type: k.text('The step type.', { default: 'ai' }),
  name: k.ignoreIfInvalid(k.text('A display name, for readers of the config.')),
  description: k.ignoreIfInvalid(k.text('A note for readers of the config.')),
  on: k.oneOrMany(
    k.choice(EVENTS),
    'The events that start the step. With `[]`, the step runs only through routing (`run` or `goto`).',
  ),
  triggers: k.oneOrMany(k.text(), 'Globs. The step runs only if a changed file matches one of them.'),
  tags: k.listOf(
    tag,
    'A step with tags runs only when a tag filter selects it, or when it is requested by name.',
  ),
  command: k.text('The slash command that runs the step.'),
  depends_on: k.oneOrMany(k.text(), 'Steps that must succeed first. `a|b` needs one of the two.'),
  if: k.condition('The step is skipped unless this condition is true.'),
  assume: k.oneOrMany(k.condition(), 'Preconditions. The step is skipped unless all are true.'),
  guarantee: k.oneOrMany(k.condition(), 'Postconditions. Each false condition adds an issue.'),
  fail_if: k.condition('The step fails when this condition is true.'),
  failure_conditions: failureConditions,
  criticality: k.ignoreIfInvalid(
    k.choice(
      ['external', 'internal', 'policy', 'info'],
      '`external` and `internal` steps are not retried for a failed condition. `info` may fail.',
      { default: 'policy' },
    ),
  ),
  needs_checkout: k.boolean(
    "Whether the step's commands and tools work on the pull request's files. If so, it counts only when it ran on the head.",
    { default: true },
  ),
  continue_on_failure: k.boolean('Dependents run even if this step fails or its `if` is false.'),
  timeout: k.duration('ms', 'The time limit for the step.'),
  env: environment,
  schema: {
    ...outputSchema,
    description: "The schema of the step's output: a name, a JSON Schema or a `.json` file.",
  },
  output_schema: { ...outputSchema, description: 'The older name of `schema`.' },
  template: k.object(
    { content: k.liquid(), file: k.text() },
    { description: "A Liquid template that renders the step's output as Markdown.", 'x-short': 'content' },
  ),
  group: k.text('Steps with the same group share one comment.', { default: 'review' }),
  forEach: k.either(
    k.either(k.boolean(), k.text()),
    k.object({ items: k.anything('A list, or Liquid that gives one.'), itemVar: k.text() }),
    "With `true`, dependents run once for each item of this step's output. With a step name, Liquid that gives a list, or `{items}`, this step itself runs once for each item.",
  ),
  fanout: k.ignoreIfInvalid(
    k.choice(['map', 'reduce'], 'After a forEach step: run once for each item, or once for all.'),
  ),
  reduce: k.boolean('Short for `fanout: reduce`.'),
  max_parallelism: k.count('The maximum number of forEach items that run at the same time.', { minimum: 1 }),
  max_runs: k.count('How many times the step may run, per run and per forEach item. 0 means no limit.'),
  on_init: k.object(runKeys, {
    description: 'What to run before the step. The results appear under `outputs`.',
    'x-short': 'run',
  }),
  on_success: k.object(hookKeys, { description: 'What to do after a success: run, jump.', 'x-short': 'run' }),
  on_fail: failureHook,
  on_finish: k.object(hookKeys, {
    description: 'For a forEach step: what to do after all items have finished.',
    'x-short': 'run',
  }),
  sandbox: k.liquid(
    "The sandbox in which the step's commands run. If it is empty, the top-level one applies.",
  ),
  schedule: k.text('A cron expression. `visor serve` runs the step and its dependencies at those times.'),
  ...k.noEffectKeys('focus', 'policy'),
});

export type CommonKeys = k.ValueOf<typeof commonKeys>;
export type Hook = k.ValueOf<typeof failureHook>;
export type RunItem = k.ValueOf<typeof runItem>;
